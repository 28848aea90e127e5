"""The rebalance flow."""

import datetime as dt
import logging
from pathlib import Path
from typing import Any

from flows.live.cron import cron_zone, latest_firing
from flows.live.outcome import Outcome
from flows.live.rebalance import Rebalance, load_live_strategy
from flows.pipelines.rebalance import rebalance
from flows.runtime.orchestration import as_task, flow, notes_in_run_log, publish_summary
from flows.strategy.file import StrategyFile
from portfolio.errors import PortfolioError

log = logging.getLogger(__name__)


@flow(name="rebalance", persist_result=False)
def rebalance_flow(
    strategy_file: Path,
    db: Path,
    as_of: dt.date | None = None,
    settings: dict[str, Any] | None = None,
    force: bool = False,
    dry_run: bool = False,
    supersede: bool = False,
    trust_holdings: bool = False,
) -> Outcome:
    """Rebalance if it is due. `settings` are strategy keys that override the file's."""
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    run = context.flow_run
    with notes_in_run_log():
        try:
            strategy = load_live_strategy(strategy_file, settings, announce=not dry_run)
            moment = run.expected_start_time or dt.datetime.now(dt.UTC)
            if run.auto_scheduled:
                moment = _newest_missed(strategy, moment)
            switches = (force, dry_run, supersede, trust_holdings)
            outcome = rebalance(Rebalance(strategy, db, as_of, moment, *switches), as_task)
        except (PortfolioError, OSError) as error:
            if run.deployment_id:  # there is no command line to say it
                log.error("%s failed: %s", strategy_file.name, error)
            raise
        if run.deployment_id:
            where = f" Orders: {outcome.orders_file}" if outcome.orders_file else ""
            log.info("%s as of %s: %s%s", outcome.strategy, outcome.as_of, outcome.message, where)
    publish_summary("rebalance-summary", [_summary(outcome)], "What the rebalance came to.")
    return outcome


def _newest_missed(strategy: StrategyFile, scheduled: dt.datetime) -> dt.datetime:
    """A run so late that the schedule has come round again stands in for the newest one, so that
    a backlog yields no orders at old prices."""
    if strategy.live.cron is None:
        return scheduled
    zone = cron_zone(strategy)
    return max(scheduled, latest_firing(strategy.live.cron, dt.datetime.now(zone)))


def _summary(outcome: Outcome) -> dict[str, Any]:
    plan = outcome.plan
    return {
        "strategy": outcome.strategy,
        "as of": str(outcome.as_of),
        "outcome": outcome.kind,
        "decision": outcome.decision and outcome.decision.decision_id,
        "orders": len(outcome.orders),
        "cash after": plan and float(plan.cash_after),
        "distance from target": plan and plan.distance,
        "warnings": len(outcome.warnings),
    }
