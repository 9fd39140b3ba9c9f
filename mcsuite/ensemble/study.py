"""A whole request: an ensemble, the store that it goes to, and where it runs."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsuite.ensemble import growth, schema, sources
from mcsuite.ensemble.driver import Driver, Failures
from mcsuite.ensemble.ensemble import Ensemble, search_folders
from mcsuite.ensemble.plan import Plan, make_plan
from mcsuite.ensemble.pools import Pool
from mcsuite.ensemble.progress import Progress
from mcsuite.ensemble.signals import Interrupted, StopRequest
from mcsuite.ensemble.targets import find_class
from mcsuite.errors import InputError, RunError, shown
from mcsuite.store.ledger import Ledger
from mcsuite.store.reader import is_vacant, local_path, read
from mcsuite.store.writer import Writer
from mcsuite.units import memory


@dataclass(frozen=True)
class Study:
    ensemble: Ensemble
    store: Path
    pool: Pool
    temporary: bool = False
    """Whether the store will be deleted after the run."""

    @classmethod
    def from_config(cls, config: Mapping[str, Any], pool: Pool | None = None) -> "Study":
        ensemble = Ensemble.from_config(config)
        if pool is None:
            given = dict(config["dask"])
            kind = find_class("dask", given.pop("_target_", None), Pool, search_folders(config))
            for key in config["superseded"] - schema.field_types(kind).keys():
                given.pop(key, None)
            pool = schema.build("dask", kind, given)
        if (available := pool.memory()) is not None:
            _refuse_too_large(ensemble, available)
        return cls(ensemble, _store_path(config, ensemble), pool)

    def resolved(self) -> dict[str, Any]:
        """The config with every default filled in."""
        dask = {"name": type(self.pool).__name__.lower(), **dataclasses.asdict(self.pool)}  # type: ignore[call-overload]
        return {**self.ensemble.resolved(), "store": str(self.store), "dask": dask}

    def preview(self) -> Plan:
        """What `run` would compute. It writes nothing."""
        if is_vacant(self.store):
            return self._plan(None, Failures())
        snapshot = read(self.store, samples=False)
        snapshot.refuse_damage()
        return self._plan(Ledger.of(snapshot), Failures())

    def run(self, progress: bool) -> int:
        """Compute what the store lacks, and return how many realisations that was."""
        if is_vacant(self.store):
            self._plan(None, Failures())  # Refuse what can be refused before making any folder.
        try:
            with StopRequest() as stop, Writer(self.store) as writer:
                plan = self._plan(writer.ledger, Failures())
                failures = Failures()
                if plan.realisations:
                    failures = self._compute(plan, writer, stop, progress)
                elif writer.ledger and writer.ledger.has_lost_what(plan.ledger):
                    writer.publish(plan.ledger)  # A repair has blanked them.
                stop.check()
        except OSError as error:
            reason = error.strerror or error
            raise RunError(f"cannot write to {self.store}: {reason}. {self._what_now}") from None
        except RunError as error:
            raise RunError(f"{error} {self._what_now}") from None
        except Interrupted as interrupt:
            raise Interrupted(interrupt.number, f"{interrupt} {self._what_now}") from None
        if failures:
            raise RunError(self._report(plan, failures))
        return plan.realisations

    @property
    def _what_now(self) -> str:
        if self.temporary:
            return "Nothing is kept, because no store was given."
        return "What was committed is kept: run the same command again to go on."

    def _plan(self, ledger: Ledger | None, failures: Failures) -> Plan:
        grown = growth.fit(self.ensemble, ledger, self.store)
        return make_plan(self.ensemble, grown, failures.to_skip())

    def _compute(self, plan: Plan, writer: Writer, stop: StopRequest, visible: bool) -> Failures:
        """A failed batch is planned again as the batches on either side of its bad realisation."""
        with (
            self.pool.start(plan.bytes) as workers,
            Progress(plan.realisations, plan.seconds, visible) as progress,
        ):
            driver = Driver(workers, writer, progress, stop)
            while plan.realisations and not stop.number:
                writer.publish(plan.ledger, stop.check)
                known = len(driver.failures)
                driver.carry_out(plan)
                if len(driver.failures) == known:
                    break
                plan = self._plan(writer.ledger, driver.failures)
        return driver.failures

    def _report(self, plan: Plan, failures: Failures) -> str:
        points, lines = {share.key: share.points[0] for share in plan.shares}, []
        for key, each in list(failures.by_point.items())[:20]:
            numbers = ", ".join(map(str, sorted(failure.realisation for failure in each)[:8]))
            given_up = "; the point was given up" if failures.gave_up(key) else ""
            lines.append(f"  {self.ensemble.label(points[key])}: realisation {numbers}{given_up}")
        first = next(iter(failures.by_point.values()))[0]
        others = f"The others are in {self.store}, whose means leave the failed ones out."
        headline = (
            f"{len(failures)} realisations failed. {self._what_now if self.temporary else others}"
        )
        return "\n".join([headline, *lines, first.traceback.rstrip()])


def _refuse_too_large(ensemble: Ensemble, available: float) -> None:
    for point in ensemble.points:
        try:
            needed = float(point.cost().bytes)
        except OverflowError:
            needed = float("inf")
        if needed > available:
            raise InputError(
                f"one realisation at {ensemble.label(point)} needs {memory(needed)} of memory, and "
                f"this machine has {memory(available)}. Take a smaller model.L."
            )


def _store_path(config: Mapping[str, Any], ensemble: Ensemble) -> Path:
    store = config["store"]
    if store is None:
        name = config["choices"].get("experiment", ensemble.kind.name)
        return Path(f"{config['file'].stem if name == sources.USERS_FILE else name}.zarr")
    if not isinstance(store, str | os.PathLike) or not str(store).strip() or "\0" in str(store):
        raise InputError(f"store={shown(store)}: it must be the path of a folder.")
    text = os.fspath(store)
    if "://" in text:
        raise InputError(f"store={text}: a store is a folder on a mounted file system, not a URL.")
    return local_path(text)
