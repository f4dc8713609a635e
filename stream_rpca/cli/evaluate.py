"""``stream-rpca evaluate``: score one input against its annotations."""

import argparse
import dataclasses
import sys
import tempfile
from pathlib import Path

from stream_rpca.cli.options import Parser, settings_from
from stream_rpca.cli.scoring import add_flags, command_line, conclude, given_options
from stream_rpca.errors import InputError
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.task import GIVEN_MASKS, Task
from stream_rpca.settings.scope import Use

_DESCRIPTION = """\
Score methods, or any tool's masks, against a video's annotations, and write a report.

examples:
  stream-rpca evaluate hall.mp4 --annotations hall-boxes.txt
  stream-rpca evaluate hall.mp4 --annotations cvat.zip --classes person --method pcps,mog2,knn
  stream-rpca evaluate highway/input --annotations highway/groundtruth --masks results/ --min-score 0.9"""


def build_parser() -> Parser:
    usage = "%(prog)s INPUT --annotations PATH [options]"
    parser = Parser(prog="stream-rpca evaluate", usage=usage, description=_DESCRIPTION)
    parser.add_argument("input", metavar="INPUT", help="A video, or a folder of numbered images.")
    parser.add_argument(
        "--annotations", metavar="PATH", required=True, help="Boxes or masks: a file, a zip or a folder."
    )
    parser.add_argument(
        "--masks", metavar="PATH", help="Score this video or folder of masks, alone or beside --method."
    )
    parser.add_argument("-o", "--output", metavar="DIR", help="The results' folder. Default: <stem>-rpca.")
    add_flags(parser, Use.EVALUATE)
    return parser


def main(arguments: list[str]) -> int:
    namespace = build_parser().parse_args(arguments)
    task = _task(namespace)
    methods = [GIVEN_MASKS] if task.masks else []
    if not task.masks or "method" in namespace:
        methods += task.options.method

    from tqdm import tqdm

    from stream_rpca.evaluation.evaluate import Evaluation
    from stream_rpca.evaluation.outcome import Outcome
    from stream_rpca.evaluation.tables import check_folder, write_results
    from stream_rpca.sinks.folder import claim, default_folder
    from stream_rpca.util.warning_log import collected_warnings

    with collected_warnings() as about_annotations:
        evaluation = Evaluation(task)
    outcome = Outcome(command=command_line("evaluate", arguments))
    folder = Path(namespace.output) if namespace.output else default_folder(namespace.input)
    check_folder(folder, [task], overwrite=task.settings.overwrite)
    hidden = namespace.quiet or not sys.stderr.isatty()
    with tempfile.TemporaryDirectory() as scratch:
        for method in methods:
            if hidden and not namespace.quiet:
                print(f"Scoring {method} on {evaluation.video.name}", file=sys.stderr, flush=True)
            total = evaluation.video.frame_count
            bar = tqdm(desc=method, total=total, unit=" frames", smoothing=0, leave=False, disable=hidden)
            with bar, collected_warnings() as warnings:
                score = evaluation.score(method, Path(scratch, method), bar.update)
            score.entry["warnings"] = about_annotations + warnings
            outcome.scores.append(score)
        outcome.require(outcome.scores[0], task.options.min_score)
        with claim(folder):
            write_results(outcome, folder)
    return conclude(outcome, folder, quiet=namespace.quiet)


def _task(namespace: argparse.Namespace) -> Task:
    settings, options = (
        settings_from(namespace).applied_to(Use.EVALUATE),
        ScoringOptions(**given_options(namespace)),
    )
    if "" in (namespace.input, namespace.annotations, namespace.masks):
        raise InputError("INPUT, --annotations or --masks is empty. Give a path.")
    if "://" in namespace.input:
        raise InputError("A camera can't be scored. Record it, and annotate the recording.")

    from stream_rpca.batch.discover import sequence

    path = Path(namespace.input)
    found = sequence(path)
    if found and found.fps and settings.fps is None:
        settings = dataclasses.replace(settings, fps=found.fps)
    return Task(
        input=found.input if found else path,
        name=path.name if path.name not in ("", "..") else path.resolve().name,
        annotations=Path(namespace.annotations),
        masks=Path(namespace.masks) if namespace.masks else None,
        settings=settings,
        options=options,
    )
