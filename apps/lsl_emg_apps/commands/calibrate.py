"""Guided measurements. Each writes a file that another command reads."""

import argparse
import textwrap

from lsl_emg_apps.calibration import ergometer, mvc, power

_KINDS = {"mvc": mvc, "ergometer": ergometer, "power": power}

EXAMPLE = "\n".join(textwrap.dedent(module.EXAMPLE).strip() for module in _KINDS.values())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True)
    for name, module in _KINDS.items():
        example = textwrap.indent(textwrap.dedent(module.EXAMPLE).strip(), "  ")
        subparser = kinds.add_parser(
            name,
            help=(module.__doc__ or "").partition("\n")[0].replace("%", "%%"),
            description=module.__doc__,
            epilog=f"example:\n{example}",
            formatter_class=parser.formatter_class,
            allow_abbrev=False,
        )
        module.add_arguments(subparser)


def run(args: argparse.Namespace) -> int | None:
    return _KINDS[args.kind].run(args)
