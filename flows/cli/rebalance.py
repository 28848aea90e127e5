"""`portfolio rebalance` and `portfolio schedule`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as opt
from flows.cli.output import print_json, print_table, say
from flows.runtime.prefect_settings import wants_flow

if TYPE_CHECKING:
    from flows.live.outcome import Outcome
    from portfolio.trading.orders import OrderPlan
    from storage.records.decisions import StoredDecision

commands = typer.Typer()

_WORDS = ("symbol", "action", "currency", "reason")


@commands.command()
def rebalance(
    strategy: Annotated[Path, typer.Argument(help="The strategy's TOML file.")],
    as_of: Annotated[
        str | None,
        typer.Option("--as-of", metavar="DATE", help="Use nothing later. Default: the last close."),
    ] = None,
    holdings: Annotated[
        Path | None, typer.Option("--holdings", help="A broker's export, or symbol,quantity.")
    ] = None,
    cash: Annotated[
        str | None, typer.Option("--cash", metavar="N", help="Cash at hand; negative for a loan.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Rebalance even if none is due.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store and write nothing.")] = False,
    buy_only: Annotated[
        bool, typer.Option("--buy-only", help="Invest the cash, and sell nothing.")
    ] = False,
    supersede: Annotated[
        bool, typer.Option("--supersede", help="Replace the latest decision. Both stay on record.")
    ] = False,
    trust_holdings: Annotated[
        bool, typer.Option("--trust-holdings", help="Go on where a split leaves one in doubt.")
    ] = False,
    assignments: opt.Assignments = None,
    prefect: opt.Prefect = False,
    as_json: opt.Json = False,
    db: opt.Db = opt.DEFAULT_DB,
) -> None:
    """Decide a strategy's weights if a rebalance is due, and write the orders."""
    from flows.live.rebalance import Rebalance, load_live_strategy
    from flows.live.webhook import announcing_failure, webhook_of
    from flows.pipelines import rebalance as pipeline
    from flows.strategy.inputs import with_flags
    from portfolio.settings import parse_date

    day = None if as_of is None else parse_date(as_of, "--as-of")
    settings = with_flags(
        assignments, holdings=holdings and str(holdings), cash=cash, buy_only=buy_only or None
    )
    checked = load_live_strategy(strategy, settings, announce=not dry_run)
    request = Rebalance(
        checked,
        db,
        day,
        force=force,
        dry_run=dry_run,
        supersede=supersede,
        trust_holdings=trust_holdings,
    )
    if wants_flow(prefect):
        from flows.rebalance import rebalance_flow
        from flows.runtime.orchestration import require_server

        with announcing_failure(None if dry_run else webhook_of(checked.live), request.name):
            require_server()
        switches = (force, dry_run, supersede, trust_holdings)
        outcome = rebalance_flow(strategy, db, day, settings, *switches)
    else:
        outcome = pipeline.rebalance(request)
    if as_json:
        print_json(outcome.as_json())
    else:
        _show(outcome)


@commands.command()
def schedule(
    strategies: Annotated[list[Path], typer.Argument(help="Strategy files with a cron key.")],
    port: Annotated[
        int | None,
        typer.Option("--port", min=1, max=65535, help="For our own server. Default: a free one."),
    ] = None,
    db: opt.Db = opt.DEFAULT_DB,
) -> None:
    """Run each strategy's rebalance on its cron schedule, until stopped."""
    from flows.schedule import serve_schedules

    serve_schedules(strategies, db, port)


def _show(outcome: "Outcome") -> None:
    decision, plan = outcome.decision, outcome.plan
    model = f": {decision.model}, {decision.status}" if decision else ""
    say(f"{outcome.strategy} as of {outcome.as_of}{model}")
    if decision and plan:
        _show_account(decision, plan)
    elif decision:
        targets = [*decision.weights.items(), *([("(bank)", decision.bank)] * bool(decision.bank))]
        print_table(("symbol", "target %"), [(name, round(100 * w, 2)) for name, w in targets])
        say("No orders, since neither holdings nor cash was given.")
    if decision:
        _show_forecast(decision)
    if record := outcome.record:
        say(
            f"Out of sample since {record.since}: {record.realised_return:+.2%}, against "
            f"{record.benchmark_return:+.2%} for the benchmark."
        )
    say(outcome.message)
    if outcome.orders_file:
        say(f"Orders file: {outcome.orders_file}")


def _show_forecast(decision: "StoredDecision") -> None:
    risks = {
        "volatility": decision.forecast_volatility,
        "tracking error": decision.forecast_tracking_error,
    }
    if known := [f"{name} {risk:.2%}" for name, risk in risks.items() if risk is not None]:
        say(f"Forecast for the target, a year: {', '.join(known)}.")
    if decision.selected:
        say(f"Selected: {decision.selected}")
    if decision.correction:
        say(f"Corrected: {decision.correction}")


def _print_exactly(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Figures come as text and are aligned here, since `print_table` would round them."""
    widths = [
        0 if name in _WORDS else max(len(str(row[place])) for row in (columns, *rows))
        for place, name in enumerate(columns)
    ]
    heading, *padded = (
        [str(cell or "-").rjust(width) for cell, width in zip(row, widths, strict=True)]
        for row in (columns, *rows)
    )
    print_table(heading, padded)


def _show_account(decision: "StoredDecision", plan: "OrderPlan") -> None:
    from flows.live.order_file import COLUMNS, order_cells
    from portfolio.trading.money import written

    positions = [
        (
            held.symbol,
            *map(written, (held.lot, held.quantity_before, held.quantity_after)),
            f"{100 * decision.weights.get(held.symbol, 0.0):.2f}",
            f"{100 * held.weight_after:.2f}",
        )
        for held in plan.positions
    ]
    say("")
    _print_exactly(("symbol", "lot", "held", "after", "target %", "after %"), positions)
    say("")
    if plan.orders:
        shown = [
            "action" if column == "side" else column for column in COLUMNS if column != "action"
        ]
        rows = [dict(zip(COLUMNS, order_cells(order), strict=True)) for order in plan.orders]
        say("Orders, in this sequence")
        _print_exactly(shown, [[row[column] for column in shown] for row in rows])
    else:
        say("No orders.")
    unit = f" {decision.currency}" if decision.currency else ""
    bank = "loan" if decision.bank < 0 else "deposit"
    aim = f" (target {bank}: {abs(decision.bank):.1%} of wealth)" if decision.bank else ""
    say("")
    say(f"Wealth {plan.wealth:,.2f}{unit}.")
    say(f"Cash {plan.cash_before:,.2f} before, {plan.cash_after:,.2f} after{aim}.")
    say(f"Distance from the target: {plan.distance:.2%} of wealth.")
