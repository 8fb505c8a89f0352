"""Repeats the Gradient-SDF paper's experiments on the TUM sequences that are present."""

from pathlib import Path
from typing import Any

from common import arguments, ate_cm, json_of, output_of, scan, table, tum

# The paper's ATE in cm. Table 1: trilinear, Gradient-SDF. Table 2: before, then each variant.
TABLE_1 = {
    "fr1/desk": (3.9, 5.6),
    "fr1/desk2": (6.6, 6.6),
    "fr1/xyz": (1.7, 2.0),
    "fr1/rpy": (3.9, 4.9),
    "fr1/plant": (5.5, 11.2),
    "fr1/teddy": (10.1, 11.3),
    "fr3/household": (3.8, 5.2),
}
TABLE_2 = {
    "fr1/xyz": (2.8, 1.0, 1.0, 1.2, 1.1),
    "fr1/teddy": (6.8, 4.4, 4.3, 4.6, 4.3),
    "fr2/xyz": (1.8, 1.0, 1.1, 1.0, 1.0),
    "fr2/rpy": (2.7, 2.5, 2.4, 2.5, 2.4),
    "fr3/household": (2.1, 0.6, 0.7, 0.6, 0.6),
}
VARIANTS = {
    "coupled": "--coupled",
    "coupled, poses only": "--coupled --poses-only",
    "decoupled": "",
    "decoupled, poses only": "--poses-only",
}
DENSE_BYTES = 512**3 * 8  # a float distance and weight


def gradient_chart(curves: dict[str, Any]) -> str:
    """Mean, median and 95th percentile against the distance from the surface, as SVG."""
    colours = {
        "stored": "#228833",
        "central": "#4477aa",
        "forward": "#ee6677",
        "backward": "#ccbb44",
    }
    parts = ['<rect width="930" height="320" fill="white"/>']
    for panel, key in enumerate(("mean", "median", "p95")):
        left, top = 50 + 300 * panel, 5 * (1 + max(p[key] for c in curves.values() for p in c) // 5)
        parts.append(
            f'<text x="{left}" y="20">{key} error, degrees</text><path d="M{left} 30v230h250" fill="none" stroke="gray"/>'
        )
        parts += [
            f'<text x="{left - 6}" y="{264 - 46 * i}" text-anchor="end">{top * i / 5:g}</text>'
            for i in range(6)
        ]
        parts += [
            f'<text x="{left + 25 * n}" y="276" text-anchor="middle">{n}</text>'
            for n in range(2, 11, 2)
        ]
        for name, curve in curves.items():
            points = " ".join(
                f"{left + 25 * p['within_voxels']},{260 - 230 * p[key] / top:.1f}" for p in curve
            )
            parts.append(
                f'<polyline points="{points}" fill="none" stroke="{colours[name]}" stroke-width="2"/>'
            )
    parts.append('<text x="50" y="305">over the voxels within this many of the surface:</text>')
    parts += [
        f'<text x="{380 + 80 * i}" y="305" fill="{colour}">{name}</text>'
        for i, (name, colour) in enumerate(colours.items())
    ]
    head = '<svg xmlns="http://www.w3.org/2000/svg" width="930" height="320" font-family="sans-serif" font-size="13">'
    return "\n".join([head, *parts, "</svg>\n"])


def gradients(build: Path, out: Path) -> str:
    rows = []
    for preset in ("paper", "default"):
        curves = json_of(
            build / "gsdf-bench",
            "--suite",
            "gradients",
            "--preset",
            preset,
            "--pictures",
            out / preset,
        )
        (out / preset / "gradient_errors.svg").write_text(gradient_chart(curves))
        rows += [
            [preset, name, *(curve[-1][key] for key in ("mean", "median", "p95"))]
            for name, curve in curves.items()
        ]
    return table(["preset", "gradient", "mean", "median", "95th percentile"], rows)


def tracking(build: Path, datasets: dict[str, Path], out: Path) -> tuple[str, str]:
    errors, costs = [], []
    for name, folder in datasets.items():
        row: list[object] = [name, *TABLE_1.get(name, ("-", "-"))]
        for flags in ("--preset paper --tracker trilinear", "--preset paper", "--depth-only", ""):
            blocks = scan(build, folder, out, *flags.split()).report["blocks"]
            row.append(ate_cm(build, folder, out / "trajectory.txt"))
        errors.append(row)
        times = [
            json_of(
                build / "gsdf-bench",
                folder,
                "--device",
                "auto",
                "--no-colour",
                "--tracker",
                tracker,
            )["devices"][0]["kernel_ms"]["track_terms"]
            for tracker in ("gradient", "trilinear")
        ]
        costs.append(
            [
                name,
                *times,
                times[1] / times[0],
                blocks * 512 * 12 / 1e6,
                DENSE_BYTES / (blocks * 512 * 12),
            ]
        )
    return (
        table(
            [
                "",
                "paper: trilinear",
                "paper: Gradient-SDF",
                "preset paper, trilinear",
                "preset paper",
                "depth only",
                "default",
            ],
            errors,
        ),
        table(
            ["", "Taylor, ms a frame", "trilinear", "ratio", "voxels, MB", "times less than 512³"],
            costs,
        ),
    )


def refinement(build: Path, datasets: dict[str, Path], out: Path) -> str:
    rows: list[list[object]] = []
    for name, folder in datasets.items():
        scanned = out / name.replace("/", "_")
        scan(build, folder, scanned, "--depth-only", "--no-refine", "--frames", 300)
        after = []
        for flags in VARIANTS.values():
            output_of(build / "gsdf", "refine", scanned, "--keyframes", 30, *flags.split())
            after.append(ate_cm(build, folder, scanned / "keyframes.txt"))
        rows.append([name, ate_cm(build, folder, scanned / "keyframes_before.txt"), *after])
        if name in TABLE_2:
            rows.append([f"{name}, in the paper", *TABLE_2[name]])
    return table(["", "before", *VARIANTS], rows)


def main() -> None:
    options = arguments(__doc__).parse_args()
    build, out = options.build, options.build / "experiments"
    datasets = {
        name: tum(options.data, name)
        for name in TABLE_1 | TABLE_2
        if tum(options.data, name).is_dir()
    }
    sections = {"Gradient error within 10 voxels, degrees": gradients(build, out)}
    if datasets:
        sections["Table 1: ATE, cm"], sections["Time and memory"] = tracking(
            build, datasets, out / "scan"
        )
        sections["Table 2: ATE of 30 keyframes over the first 300 frames, cm"] = refinement(
            build, datasets, out
        )
    else:
        sections["Tables 1 and 2"] = (
            f"Skipped: {options.data} has no TUM sequence. Get one with make fetch.\n"
        )
    text = "\n".join(f"## {title}\n\n{body}" for title, body in sections.items())
    (out / "results.md").write_text(text)
    print(f"{text}\nThe tables and pictures are in {out}.")


if __name__ == "__main__":
    main()
