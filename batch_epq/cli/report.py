"""`batch-epq report`"""

from argparse import Namespace

from .._log import log
from . import console, flags

PURPOSE = "write a plan up as one HTML file"
USAGE = "PLAN -o report.html [options]"
EPILOG = "example:\n  batch-epq report plan.parquet --by family -o report.html"


def add_flags(command: flags.Parser) -> None:
    add = command.add_argument
    add("plan", metavar="PLAN", help="a plan that solve wrote; Parquet gives the fullest report")
    add("-o", "--output", required=True, metavar="FILE", help="the .html file to write")
    add("--by", metavar="COLUMN", help="break the totals down by this column")
    flags.key(add, "name an item")
    add("--time-unit", metavar="UNIT", help="the plan's unit of time, if it is not a Parquet plan")
    flags.accept(add)
    flags.common(add)


def call(arguments: Namespace) -> None:
    from ..analysis.report.document import report

    report(arguments.plan, arguments.output, **flags.options(arguments, "by"))
    log.info("Wrote %s", console.place(arguments.output))
