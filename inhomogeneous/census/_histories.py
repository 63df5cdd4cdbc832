"""Turn each stem's records into one unbroken life in the stand, and say how it ended."""

import numpy as np
import pandas as pd

from inhomogeneous.census._arrays import run_ends, run_starts
from inhomogeneous.census._errors import CensusError, option
from inhomogeneous.census._grid import Grid
from inhomogeneous.census._lives import FATES, INCREMENT_RANGE, Lives
from inhomogeneous.census._records import Records
from inhomogeneous.census._report import Ledger
from inhomogeneous.census._statuses import ALIVE, BLANK, DEAD, FELLED, MISSING

_LEAST_OVERSIZE = 5.0  # cm over the threshold
_BROKEN_BELOW = 0.75  # of the last diameter over the threshold
_NEW_STEM_BELOW = 0.5  # of the diameter before the recorded death
_POM_TOLERANCE = 0.05
_MASS_VANISHING = (10, 0.1)  # stems, and share of the plot


class _Nearest:
    """For any slot, the nearest marked slot of the same stem; -1 if there is none."""

    def __init__(self, marked: np.ndarray, life: np.ndarray) -> None:
        self.slots = np.append(np.flatnonzero(marked), -1)
        self.life = life

    def _own(self, position: np.ndarray, life: np.ndarray) -> np.ndarray:
        found = self.slots[position]
        return np.where(self.life[found] == life, found, -1)

    def before(self, slots: np.ndarray, inclusive: bool = False) -> np.ndarray:
        position = np.searchsorted(self.slots[:-1], slots + inclusive) - 1
        return self._own(position, self.life[slots])

    def after(self, slots: np.ndarray, inclusive: bool = False) -> np.ndarray:
        position = np.searchsorted(self.slots[:-1], slots + (not inclusive))
        return self._own(position, self.life[slots])


class Histories:
    """Applies the rules for field errors to the grid.

    Arrays of slots run through each stem's censuses in turn. `first` and `last` hold, for each
    stem that is ever in the stand, the slots at which it enters and is last alive.
    """

    def __init__(self, grid: Grid, records: Records, min_dbh: float, ledger: Ledger) -> None:
        self.grid, self.records, self.min_dbh, self.ledger = grid, records, min_dbh, ledger
        self.state = grid.take(records.state, BLANK)
        self.measured = grid.take(records.dbh, np.nan)
        self.visit_time = grid.visits["time"].to_numpy()
        self.is_alive = self.state == ALIVE
        self.is_dead = (self.state == DEAD) | (self.state == FELLED)
        self.is_sized = ~np.isnan(self.measured)
        self.is_large = self.measured >= min_dbh
        if not self.is_large.any():
            raise CensusError(
                f"No live tree reaches {min_dbh:g} cm. Check {option('min_dbh')} and "
                f"{option('unit')}."
            )
        self.life = self._split_lives()
        self.sized = _Nearest(self.is_sized, self.life)
        self.alive = _Nearest(self.is_alive, self.life)

    def clean(self, time: np.ndarray, mount: np.ndarray | None, vanished: str) -> tuple[Lives, int]:
        """The stems' lives, and the number of records that they rest on."""
        large = np.flatnonzero(self.is_large)
        first_large = large[run_starts(self.life[large])]
        last_large = large[run_ends(self.life[large])]
        life = self.life[first_large] - 1
        opening = np.flatnonzero(run_starts(self.life))[life]
        closing = np.flatnonzero(run_ends(self.life))[life]

        dbh = self.measured.copy()
        first = self._enter(opening, first_large, last_large, dbh)
        last, broken = self._leave(last_large, closing)
        in_stand = _spans(first, last, len(dbh))
        slots = np.flatnonzero(in_stand)
        self._fill(np.flatnonzero(in_stand & ~self.is_large), dbh)
        fate, evidence = self._fates(last, closing, broken, slots, vanished)
        used = self._account(in_stand, evidence)

        slot_time = self.grid.take(time, np.nan)
        estimated = self.grid.take(self.records.estimated, False)
        self._flag("estimated", np.flatnonzero(estimated & in_stand & self.is_sized))
        rows = pd.DataFrame(
            {
                "stem": np.repeat(np.arange(len(first)), last - first + 1),
                "visit": self.grid.visit[slots],
                "dbh": dbh[slots],
                "missed": ~self.is_large[slots],
                "measured": self.measured[slots],
                "estimated": estimated[slots],
                "epoch": self._epochs(mount, in_stand)[slots],
                "time": np.where(self.is_alive, slot_time, np.nan)[slots],
                "record": self.grid.record[slots],
            },
            copy=False,
        )
        stems = pd.DataFrame(
            {
                "source": self.grid.stem[first],
                "fate": fate,
                "end_time": np.where(evidence == last + 1, slot_time[evidence], np.nan),
            }
        )
        return Lives(rows, stems, self.grid.visits), used

    def _flag(self, rule: str, slots: np.ndarray) -> None:
        record = self.grid.record[slots]
        self.ledger.flag(rule, self.records.origin[record[record >= 0]])

    def _time(self, slots: np.ndarray) -> np.ndarray:
        return self.visit_time[self.grid.visit[slots]]

    def _split_lives(self) -> np.ndarray:
        """Number the stems, and start a new one where a dead tree's tag is on a small one."""
        opens = run_starts(self.grid.stem)
        stem = np.cumsum(opens, dtype=np.int32)
        dead = np.flatnonzero(self.is_dead)
        returns = _Nearest(self.is_alive, stem).after(dead)
        dead, returns = dead[returns >= 0], returns[returns >= 0]
        if len(dead) > max(10, 0.25 * self.is_alive.sum()):
            raise CensusError(
                f"{len(dead):,} records of dead trees are followed by live ones. If the status "
                f"codes are the other way round, set {option('statuses')}, as in 1=dead."
            )
        sized = _Nearest(self.is_sized, stem)
        before, after = sized.before(dead), sized.after(dead)
        shrank = self.measured[after] < _NEW_STEM_BELOW * self.measured[before]
        reused = np.unique(returns[(before >= 0) & (after >= 0) & shrank])
        self._flag("tag_reused", reused)
        opens[reused] = True
        return np.cumsum(opens, dtype=np.int32) if len(reused) else stem

    def _enter(
        self, opening: np.ndarray, first_large: np.ndarray, last_large: np.ndarray, dbh: np.ndarray
    ) -> np.ndarray:
        """The slot at which each stem enters; writes the diameters before its first record."""
        first = first_large.copy()
        late = np.flatnonzero(first_large > opening)
        entry, smaller = first_large[late], self.sized.before(first_large[late])
        size, when = self.measured[entry], self._time(entry)
        reach = np.maximum(INCREMENT_RANGE[1] * (when - self._time(entry - 1)), _LEAST_OVERSIZE)
        oversized = (smaller < 0) & (size > self.min_dbh + reach)
        seen = _Nearest(self.is_alive | self.is_dead, self.life).after(opening[late], True)
        earliest = np.select([smaller >= 0, oversized], [smaller + 1, opening[late]], seen)
        self._flag("oversized_recruit", entry[oversized & (seen == entry)])

        unsure = earliest < entry
        late, entry, smaller, earliest = (v[unsure] for v in (late, entry, smaller, earliest))
        if not len(late):
            return first
        # Work back at the stem's own rate: from its last smaller size, or from its later growth.
        other = np.where(smaller >= 0, smaller, last_large[late])
        span = self._time(other) - self._time(entry)
        rate = (self.measured[other] - self.measured[entry]) / np.where(span == 0, 1, span)
        rate = np.where(smaller >= 0, rate, rate.clip(0, INCREMENT_RANGE[1]))
        rate[span == 0] = self._typical_growth()
        for back in range(1, int((entry - earliest).max()) + 1):
            slot = np.maximum(entry - back, earliest)
            guess = self.measured[entry] - rate * (self._time(entry) - self._time(slot))
            inside = guess >= self.min_dbh
            first[late[inside]], dbh[slot[inside]] = slot[inside], guess[inside]
        return first

    def _typical_growth(self) -> float:
        start = np.flatnonzero(self.is_large[:-1] & self.is_large[1:] & ~run_ends(self.life)[:-1])
        growth = np.diff(self.measured)[start] / (self._time(start + 1) - self._time(start))
        growth = growth[(growth >= INCREMENT_RANGE[0]) & (growth <= INCREMENT_RANGE[1])]
        # Rounded, so that the order of summation leaves no trace.
        return max(round(float(growth.mean()), 6), 0.0) if len(growth) else 0.0

    def _leave(self, last_large: np.ndarray, closing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last slot in the stand, and the slot that shows the stem broken (or -1)."""
        last = self.alive.before(closing, inclusive=True)
        broken = np.full(len(last), -1)
        for ahead in range(int((last - last_large).max()), 0, -1):
            stems = np.flatnonzero(last_large + ahead <= last)
            slot = last_large[stems] + ahead
            small = self.measured[slot] < _BROKEN_BELOW * self.measured[last_large[stems]]
            broken[stems[small]] = slot[small]
        self._flag("broken", broken[broken >= 0])
        last[broken >= 0] = self.alive.before(broken[broken >= 0])
        return last, broken

    def _fill(self, gaps: np.ndarray, dbh: np.ndarray) -> None:
        """Interpolate between diameters over the threshold; after the last one, hold it."""
        large = _Nearest(self.is_large, self.life)
        before, after = large.before(gaps), large.after(gaps)
        held = (before >= 0) & (after < 0)
        dbh[gaps[held]] = np.where(self.is_sized[gaps[held]], self.min_dbh, dbh[before[held]])
        between = (before >= 0) & (after >= 0)
        slot, left, right = gaps[between], before[between], after[between]
        share = (self._time(slot) - self._time(left)) / (self._time(right) - self._time(left))
        dbh[slot] = dbh[left] + share * (dbh[right] - dbh[left])

        state = self.state[gaps]
        self._flag("shrunk", gaps[self.is_sized[gaps]])
        self._flag("no_diameter", gaps[(state == ALIVE) & ~self.is_sized[gaps]])
        self._flag("resurrected", gaps[self.is_dead[gaps]])
        overlooked = gaps[((state == BLANK) | (state == MISSING)) & (before >= 0)]
        self._flag("missed", np.unique(self.alive.after(overlooked)))

    def _fates(
        self,
        last: np.ndarray,
        closing: np.ndarray,
        broken: np.ndarray,
        slots: np.ndarray,
        vanished: str,
    ) -> tuple[np.ndarray, np.ndarray]:
        """How each stem's life ended, and the slot of the record that says so (or -1)."""
        ended = last < closing
        death = np.where(broken >= 0, broken, _Nearest(self.is_dead, self.life).after(last))
        missing = _Nearest(self.state == MISSING, self.life).after(last)
        silent = ended & (death < 0)
        lost = silent & (vanished == "lost")
        if vanished == "auto":
            lost = silent & (missing >= 0)
            if self.is_dead.any():
                lost |= self._vanished_together(silent & ~lost, death >= 0, last, slots)
        felled = (death >= 0) & (self.state[death] == FELLED)
        self._flag("felled", death[felled])
        self._flag("lost", last[lost])
        self._flag("vanished", last[silent & ~lost])
        fates = [FATES.index(name) for name in ("alive", "lost", "felled")]
        fate = np.select([~ended, lost, felled], fates, FATES.index("dead")).astype(np.int8)
        return fate, np.where(death >= 0, death, missing)

    def _vanished_together(
        self, silent: np.ndarray, recorded: np.ndarray, last: np.ndarray, slots: np.ndarray
    ) -> np.ndarray:
        """Where deaths are written down, a crowd that vanishes at once was not visited."""
        visit, size = self.grid.visit[last], len(self.visit_time)
        gone = np.bincount(visit[silent], minlength=size)
        standing = np.bincount(self.grid.visit[slots], minlength=size)
        crowd = (
            silent & (gone >= np.maximum(_MASS_VANISHING[0], _MASS_VANISHING[1] * standing))[visit]
        )
        if not crowd.any() or recorded.sum() <= (silent & ~crowd).sum():
            return np.zeros(len(last), bool)
        self.ledger.notes.append(
            f"{crowd.sum():,} stems vanish in crowds with no record of death, and are taken to "
            "have left the study (rule 'lost'). If a plot's boundary moved, its area changed too: "
            f"leave that plot out. If they died, set {option('vanished')} to dead."
        )
        return crowd

    def _account(self, in_stand: np.ndarray, evidence: np.ndarray) -> int:
        """Name the reason for each record that is not used, and count those that are."""
        used = in_stand.copy()
        used[evidence[evidence >= 0]] = True
        unused = np.flatnonzero(~used & (self.grid.record >= 0))
        ever_sized = np.zeros(self.life[-1] + 1, bool)
        ever_sized[self.life[self.is_sized]] = True
        alive, sized = self.is_alive[unused], ever_sized[self.life[unused]]
        self._flag("below_threshold", unused[alive & sized])
        self._flag("never_measured", unused[alive & ~sized])
        self._flag("not_in_stand", unused[~alive])
        return int(np.count_nonzero(used & (self.grid.record >= 0)))

    def _epochs(self, mount: np.ndarray | None, in_stand: np.ndarray) -> np.ndarray:
        """A number that changes whenever a stem's point of measurement does."""
        moved = np.zeros(len(self.state), bool)
        if self.records.pom is not None:
            height = self.grid.take(self.records.pom, np.nan)
            known = np.flatnonzero((height > 0) & self.is_sized)
            differs = np.abs(np.diff(height[known])) > _POM_TOLERANCE * height[known[:-1]]
            moved[known[1:]] |= differs & (np.diff(self.life[known]) == 0)
        if mount is not None:
            known = np.flatnonzero(self.is_alive)
            code = self.grid.take(mount, 0)[known]
            moved[known] |= run_starts(code) & (code > 0) & ~run_starts(self.life[known])
        self._flag("pom_changed", np.flatnonzero(moved & in_stand))
        return np.cumsum(moved, dtype=np.int32)


def _spans(first: np.ndarray, last: np.ndarray, size: int) -> np.ndarray:
    """A mask that is true from each `first` to its `last`."""
    steps = np.zeros(size + 1, np.int8)
    steps[first] += 1
    steps[last + 1] -= 1
    return np.cumsum(steps[:-1], dtype=np.int8).astype(bool)
