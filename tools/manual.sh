#!/bin/sh
# manual.sh BUILD VERSION: prints the man page, made from the programs' own help.
set -eu
section() {
    printf '.%s\n.nf\n' "$1"
    shift
    "$@" --help | sed 's/\\/\\e/g; s/-/\\-/g; s/^/\\\&/'
    echo .fi
}
printf '.TH GSDF 1 "" "gsdf %s"\n.SH NAME\n' "$2"
printf '%s\n' 'gsdf, gsdf\-bench \- turn RGB\-D recordings into trajectories, meshes and point clouds'
section "SH SYNOPSIS" "$1/gsdf"
echo ".SH COMMANDS"
for command in $("$1/gsdf" --help | awk '/^  [a-z]/ { print $1 }'); do
    section "SS $command" "$1/gsdf" "$command"
done
section "SS gsdf-bench" "$1/gsdf-bench"
printf '.SH EXIT STATUS\n0 on success, 1 on failure, 2 for wrong usage.\n'
