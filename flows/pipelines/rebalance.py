"""A live rebalance: refresh, check, decide, store, deliver, and bring the record up to date."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from flows.live.checks import account_currency
from flows.live.deciding import differences, make_decision
from flows.live.delivery import deliver_announcement, deliver_file
from flows.live.due import why_not_due
from flows.live.order_file import mark_superseded
from flows.live.outcome import Kind, Outcome
from flows.live.rebalance import Rebalance
from flows.live.record import update_record
from flows.live.snapshot import Snapshot, last_trade, take_snapshot
from flows.live.valuation import current_weights, value_account
from flows.live.webhook import announcing_failure, webhook_of
from flows.pipelines.refresh import refresh_exchange_rates, refresh_prices
from flows.runtime.step import Step, directly
from portfolio.errors import InputError, PortfolioError
from portfolio.trading.orders import OrderPlan
from storage.database.connection import reading, writing
from storage.database.export import export
from storage.records.decisions import (
    StoredDecision,
    load_decisions,
    load_delivery,
    load_order_plan,
    save_decision,
)

log = logging.getLogger(__name__)


def rebalance(request: Rebalance, step: Step = directly) -> Outcome:
    webhook = None if request.dry_run else webhook_of(request.strategy.live)
    with announcing_failure(webhook, request.name), _scratch_store(request) as request:
        return _Run(request, step).finish()


@contextmanager
def _scratch_store(request: Rebalance) -> Iterator[Rebalance]:
    """A dry run that has prices to fetch works on a copy of the store."""
    source = request.strategy.source
    if not (request.dry_run and (source.files or source.yahoo)):
        yield request
        return
    with tempfile.TemporaryDirectory(prefix="portfolio-dry-run-") as folder:
        copy = Path(folder, "copy.duckdb")
        if request.db.exists():
            export(request.db, copy)
        yield replace(request, db=copy)


class _Run:
    """The steps are methods without arguments, so that Prefect sees no secret and no prices."""

    snapshot: Snapshot
    outcome: Outcome

    def __init__(self, request: Rebalance, step: Step) -> None:
        self.request, self.step = request, step

    def finish(self) -> Outcome:
        step = self.step
        self.refresh()
        step(self.check_prices)()
        step(self.decide)()
        if self.outcome.kind == "decided":
            step(self.store_decision)()
        if self.outcome.kind != "preview" and not self.request.dry_run:
            self.follow_up()
        for warning in self.outcome.warnings:
            log.warning("Warning: %s", warning)
        return self.outcome

    def follow_up(self) -> None:
        try:
            self.step(self.deliver_orders)()
        except (PortfolioError, OSError) as error:
            raise PortfolioError(
                f"The latest decision is stored, and the next run will deliver it. {error}"
            ) from error
        try:
            self.step(self.record_returns)()
        except PortfolioError as error:  # the orders stand, and the next run catches up
            log.warning("Warning: The out-of-sample record was not updated. %s", error)

    def refresh(self) -> None:
        strategy, held = self.request.strategy, self.request.holdings
        refresh_prices(strategy, self.request.db, self.step)
        if not strategy.source.yahoo:
            return
        from flows.pipelines.ingest import ingest_yahoo

        listed = {*(strategy.symbols or strategy.fixed_symbols or ()), *strategy.benchmark_symbols}
        if outside := sorted({*held, *self.step(self.list_last_trade)()} - listed):
            # A held one that fails stops the run later, for want of a price.
            for failure in ingest_yahoo(outside, self.request.db, step=self.step).failures:
                log.warning("Warning: %s: %s.", failure.name, failure.message.rstrip("."))
        statement = self.request.statement
        cash = [code for code, amount in statement.cash.items() if amount] if statement else []
        if outside or any(cash):
            refresh_exchange_rates(strategy, self.request.db, outside, self.step, cash)

    def list_last_trade(self) -> list[str]:
        with reading(self.request.db) as con:
            trade = last_trade(load_decisions(con, self.request.name))
        return [] if trade is None else trade.weights.index.tolist()

    def check_prices(self) -> None:
        self.snapshot = take_snapshot(self.request)

    def decide(self) -> None:
        request, snapshot = self.request, self.snapshot
        stored = _made_on(snapshot, snapshot.decisions)
        if request.supersede:
            _require_latest(stored, snapshot)
        elif stored and not request.dry_run:
            with reading(request.db) as con:
                self.outcome = self._repeated(stored, load_order_plan(con, stored))
            return
        currency = account_currency(request, snapshot)
        # A holding with no price is reported at once, and not only when a rebalance is due.
        with reading(request.db) as con:
            account = value_account(con, request, snapshot, currency)
        notes = account.notes if account else ()
        for note in notes:
            log.info("%s", note)
        current = current_weights(request, account)
        waiting = None if stored else why_not_due(request.strategy, snapshot, current)
        if waiting and not request.force:
            message = f"No rebalance is due. {waiting} --force makes one now."
            outcome = Outcome("not_due", request.name, snapshot.as_of, message)
            self.outcome = replace(
                outcome, idle_cash=account.cash if account else None, notes=notes
            )
            return
        forced = stored.forced if stored else waiting is not None
        decision, plan = make_decision(request, snapshot, account, currency, forced=forced)
        if stored and request.supersede:
            decision = _superseding(decision, stored)
        obstacle = self._why_not_stored(stored)
        kind: Kind = "preview" if obstacle else "decided"
        self.outcome = replace(Outcome.of(kind, decision, plan, obstacle or ""), notes=notes)

    def _why_not_stored(self, stored: StoredDecision | None) -> str | None:
        request, decisions = self.request, self.snapshot.decisions
        if request.dry_run and stored:
            return (
                f"Dry run: nothing is stored. Decision {stored.decision_id} stands for this date; "
                "place its orders or these, never both. --supersede replaces it."
            )
        if request.dry_run:
            return "Dry run: nothing is stored."
        if decisions and decisions[-1].as_of > self.snapshot.as_of:
            return (
                f"Not stored: there is a later decision, as of {decisions[-1].as_of}, and the "
                "record takes none in hindsight. To replay the past, give the strategy a new name."
            )
        if decisions and decisions[-1].benchmark != request.strategy.benchmark:
            raise InputError(
                f"The record of {request.name!r} is kept against {decisions[-1].benchmark}. Give "
                "the strategy a new name to change its benchmark."
            )
        return None

    def store_decision(self) -> None:
        request, outcome = self.request, self.outcome
        assert outcome.decision is not None
        with writing(request.db) as con:
            decisions = load_decisions(con, request.name)
            rival, old = _made_on(self.snapshot, decisions), outcome.decision.supersedes
            if rival and rival.decision_id != old:
                self.outcome = self._repeated(rival, load_order_plan(con, rival))
                return
            if _numbers(decisions) != _numbers(self.snapshot.decisions):
                raise PortfolioError(
                    f"Another run decided {request.name!r} for another date while this one was "
                    "at work, so nothing was stored. Run it again."
                )
            stale_file = rival and load_delivery(con, rival).orders_file
            announce = webhook_of(request.strategy.live) is not None
            decision = save_decision(con, outcome.decision, outcome.plan, announce=announce)
            # Before the commit: if that fails, running the date again restores the file.
            if stale_file and old:
                mark_superseded(stale_file, old)
        message = f"Stored as decision {decision.decision_id}."
        self.outcome = replace(outcome, decision=decision, message=message)

    def _repeated(self, decision: StoredDecision, plan: OrderPlan | None) -> Outcome:
        warnings = list(decision.warnings)
        if changed := differences(self.request, self.snapshot, decision, plan):
            warnings.append(
                f"The stored decision does not reflect what differs now: {', '.join(changed)}. "
                "--dry-run shows the orders for the present inputs, and --supersede stores them."
            )
        message = (
            f"Already decided: this is decision {decision.decision_id} as it was stored. "
            "Do not place its orders twice."
        )
        return replace(Outcome.of("repeated", decision, plan, message), warnings=tuple(warnings))

    def deliver_orders(self) -> None:
        """A run that is not due finishes the delivery of the latest decision."""
        current = self.outcome.decision
        decision = current or self.snapshot.decisions[-1]
        path = deliver_file(self.request, decision, restore=current is not None)
        if current:
            self.outcome = replace(self.outcome, orders_file=path)
        deliver_announcement(self.request, decision)

    def record_returns(self) -> None:
        self.outcome = replace(self.outcome, record=update_record(self.request, self.snapshot))


def _require_latest(stored: StoredDecision | None, snapshot: Snapshot) -> None:
    if not snapshot.decisions:
        raise InputError("There is no decision to supersede. Run without --supersede.")
    if stored is not (latest := snapshot.decisions[-1]):
        raise InputError(
            f"Only the latest decision can be superseded, on its own date: give --as-of "
            f"{latest.as_of}. For a further decision at newer prices, use --force."
        )


def _superseding(decision: StoredDecision, old: StoredDecision) -> StoredDecision:
    warning = (
        f"This supersedes decision {old.decision_id}. Cancel its orders: any that were filled must "
        "be in the holdings given here."
    )
    return replace(decision, supersedes=old.decision_id, warnings=[warning, *decision.warnings])


def _numbers(decisions: list[StoredDecision]) -> list[int | None]:
    return [made.decision_id for made in decisions]


def _made_on(snapshot: Snapshot, decisions: list[StoredDecision]) -> StoredDecision | None:
    return next((made for made in decisions if made.as_of == snapshot.as_of), None)
