# Bash completion for gsdf and gsdf-bench, read from their own help.
_gsdf() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=
    local -a command=("${COMP_WORDS[0]}")
    [[ ${COMP_WORDS[0]} == *-bench || $COMP_CWORD == 1 ]] || command+=("${COMP_WORDS[1]}")
    if [[ $previous == --device ]]; then
        words="auto gpu cpu nvidia amd intel native"
    elif [[ $word == -* || ($COMP_CWORD == 1 && ${COMP_WORDS[0]} != *-bench) ]]; then
        words="--help $("${command[@]}" --help 2>/dev/null | awk '/^Example/ { exit } /^  [-a-z]/ { print $1 }')"
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _gsdf gsdf gsdf-bench
