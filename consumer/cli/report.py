"""`tierflow report`: profit per customer under the policy and in the holdout."""

import argparse
from contextlib import closing

from consumer.cli.output import add_json_flag, money, print_json, print_table, say
from consumer.errors import InputError
from consumer.model.estimation.lift import Lift
from consumer.settings.flags import REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.meta import read_meta
from consumer.storage.store import RedisStore
from consumer.storage.trial import ArmTotal, Trial, read_trials
from consumer.suggest import unknown

_LIFT_FIELDS = ("lift", "low", "high", "relative", "relative_low", "relative_high")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)
    parser.add_argument("--placement", metavar="NAME", help="only this placement")
    add_flags(parser, REDIS)


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        read_meta(store)
        trials = read_trials(store)
    if trials and args.placement is not None:
        if args.placement not in trials:
            raise InputError(unknown("placement with a holdout", args.placement, trials))
        trials = {args.placement: trials[args.placement]}

    if args.json:
        print_json({"placements": [_as_json(name, trial) for name, trial in trials.items()]})
    elif not trials:
        say("No holdout has been measured yet. Run the workers with --holdout-share, and send a")
        say("baseline or set --holdout-tiers. An offer counts here once its window has closed.")
    else:
        for position, (name, trial) in enumerate(trials.items()):
            if position:
                say()
            _print_trial(name, trial)
    return 0


def _as_json(placement: str, trial: Trial) -> dict[str, object]:
    arms = {
        name: {**arm._asdict(), "profit_per_customer": arm.profit_per_customer}
        for name, arm in (("policy", trial.policy), ("holdout", trial.holdout))
    }
    lift = {name: getattr(trial.lift, name) if trial.lift else None for name in _LIFT_FIELDS}
    return {"placement": placement, **arms, **lift}


def _print_trial(placement: str, trial: Trial) -> None:
    say(f"Placement {placement}")
    print_table(
        ["arm"],
        ["customers", "profit", "per customer"],
        [_cells("policy", trial.policy), _cells("holdout", trial.holdout)],
    )
    if trial.lift is None:
        say("There are too few sales so far to put an interval on the lift.")
    else:
        _print_lift(trial.lift)


def _cells(name: str, arm: ArmTotal) -> list[str]:
    mean = arm.profit_per_customer
    return [name, f"{arm.customers:,}", f"{arm.profit:,.2f}", "-" if mean is None else money(mean)]


def _print_lift(lift: Lift) -> None:
    interval = f"{money(lift.low)} to {money(lift.high)}"
    say(f"Lift per customer: {money(lift.lift)} (95% interval {interval}, valid at any time).")
    if lift.relative_low is not None:
        interval = f"{lift.relative_low:+.1%} to {lift.relative_high:+.1%}"
        say(f"Relative to the holdout: {lift.relative:+.1%} ({interval}).")
    if lift.low > 0:
        say("The policy earns more than the holdout.")
    elif lift.high < 0:
        say("The policy earns less than the holdout.")
    else:
        say("The interval includes zero: no difference is shown yet.")
