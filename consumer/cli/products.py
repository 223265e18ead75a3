"""`tierflow products`: the actions `load` and `list`."""

import argparse

from consumer.cli import products_list, products_load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, module in (("load", products_load), ("list", products_list)):
        summary = module.SUMMARY
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(action)
        action.set_defaults(run_action=module.run)


def run(args: argparse.Namespace) -> int:
    status: int = args.run_action(args)
    return status
