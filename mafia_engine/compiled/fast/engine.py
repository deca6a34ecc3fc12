"""The fast engine: the reference engine's games, without playing the pairs that decide nothing.

**Method.** To execute in proportion to suspicion, draw one of all the half-points given so far, and
draw again while its holder is dead. Every random value is a function of where it is used, so the
pair that gave a half-point can be computed on demand, and no scores are stored. A round thus costs
a few draws, whatever the number of players. docs/sampler.md has the details and the proof.

**Lanes.** Up to 64 games run side by side, each in a *lane*. One pass makes one draw in every lane,
as a series of *stages*, each a short loop over the lanes. A stage either only computes (in 32 bits
where possible), so that LLVM vectorizes it, or only moves data, so that its cache misses overlap.
Stages avoid branching on random values, because the CPU would often mispredict them.

**Terms.**

- *Seat*: a position among the living, as in `game/state.py`. Seats change after each death.
- *Slot*: a fixed index into the `slots` array. Each role keeps the block of slots that it started
  with, and its living players fill the front of that block. A player's ID is their first slot.
- *Place*: a position in a day's shuffled order. Places 2k and 2k + 1 form pair k, and each place
  gives one half-point.
- *Prior scores*: the scores that players already have when games start from a `Position`.

To read the code, start with `play_games` at the end, and then `_find_suspects`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from mafia_engine.compiled.steps import (
    DRAW,
    GAMMA,
    INDEX_STRIDE,
    NIGHT,
    OPTIONS,
    PAIR,
    TARGET,
    Array,
    Function,
    Word,
    bounded,
    bounded_simd,
    i32,
    i64,
    mix,
    select,
    step,
    subkey,
    swap_places,
    u32,
    u64,
    unit_float,
    word_at,
)

MAX_LANES = 64
_FEW_LANES = 8


class FastJob(NamedTuple):
    """The parameters that all games of one call share. The counts are np.int32."""

    key: Word  # of the ensemble
    first_game: Word
    players: int
    mafia: int
    non_civilians: int  # mafia plus detectives
    uniform_execution: bool
    dummy_nights: int  # 1 to start with a day: night 1 then kills a dummy player in the last seat
    lanes: int
    slot_stride: int  # the distance between the records of consecutive lanes
    day_stride: int


class PriorScores(NamedTuple):
    """The prior scores, with a guide table that shortens the search for a half-point's holder.

    Half-point h belongs to one of the `span` slots that start at `guide[h >> shift]`.
    """

    total: int
    cumulative: Array  # by slot
    guide: Array
    shift: int
    span: int


class Lanes(NamedTuple):
    """The working variables. Each field is an array with one value per lane."""

    # The game.
    key: Array
    draw_state: Array  # mixing it gives the next DRAW word
    game: Array
    slot_base: Array  # where this lane's records start in `slots` and `days`
    day_base: Array
    round: Array
    mafia: Array  # still alive
    non_civilians: Array
    # The half-point being drawn, and a copy of its day's record.
    day: Array
    place: Array
    prior_draw: Array  # which of the prior half-points was drawn, if `day` is 0
    day_index: Array
    bloom: Array
    revealed: Array
    day_mafia: Array
    day_non_civilians: Array
    odd_seat: Array
    # Its pair. `first` and `second` hold the shuffle's two swap targets, and later the two seats.
    pair: Array
    first: Array
    second: Array
    word: Array
    target_word: Array
    # Its holder is one of `choices` seats from `start` on, skipping the two excluded seats.
    start: Array
    choices: Array
    excluded_low: Array
    excluded_high: Array
    slot: Array
    # A death. The player in `last_slot` moves into `slot`.
    last_slot: Array
    death_index: Array  # into `deaths`
    dead: Array
    is_last_day: Array
    # The lanes that need the next stage, as flags and as a list, and those whose game is over.
    flag: Array
    queue: Array
    ended: Array


def slot_record(integer: type) -> np.dtype[np.void]:
    """The record of one slot. Offsets are relative, so that a new game starts from all zeros.

    since_day: the first day on which the current occupant was in this slot.
    id_offset: the occupant's ID minus this slot.
    moved_by: how many slots down the player with this ID has moved, or `_DEAD`.
    gap_offset: once this slot is vacated, how many slots down its occupant went.
    """
    names = "since_day", "id_offset", "moved_by", "gap_offset"
    return np.dtype([(name, integer) for name in names])


def day_record(integer: type) -> np.dtype[np.void]:
    """All that is needed to compute a past day's pairs.

    bloom: a Bloom filter of the swap targets of the revealed pairs.
    revealed: how many pairs have been drawn from. They are always the day's first pairs.
    mafia, non_civilians: how many were alive on that day.
    odd_seat: the unpaired player's seat, or the seat past the end if there is none.
    """
    counts = [(name, integer) for name in ("revealed", "mafia", "non_civilians", "odd_seat")]
    return np.dtype([("bloom", np.uint64), *counts])


_DEAD = -1


def _stack_array(typing_context: Any, kind: Any) -> Any:
    """A numba intrinsic: a lane array on the stack, where LLVM knows that nothing aliases it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = ir.IntType(kind.dtype.bitwidth)
        with builder.goto_entry_block():
            array = builder.alloca(element, ir.IntType(64)(MAX_LANES))
            builder.store(element(0), array)
        return array

    return numba.types.CPointer(kind.dtype)(kind), build


def _prefetch_address(typing_context: Any, address: Any) -> Any:
    """A numba intrinsic for `llvm.prefetch`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        int32_t, voidptr_t = ir.IntType(32), ir.IntType(8).as_pointer()
        for_reading, keep_cached, as_data = int32_t(0), int32_t(3), int32_t(1)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [voidptr_t], kind)
        pointer = builder.inttoptr(arguments[0], voidptr_t)
        builder.call(prefetch, [pointer, for_reading, keep_cached, as_data])

    return numba.types.void(address), build


_on_stack: Callable[[Any], Array] = cast(Any, intrinsic(_stack_array))
_prefetch_at: Callable[[int], None] = cast(Any, intrinsic(_prefetch_address))


@step
def _prefetch(records: Array, index: int) -> None:
    """Start loading a record, without waiting for it."""
    _prefetch_at(i64(records.ctypes.data) + index * records.itemsize)


def _in_caller(function: Function) -> Function:
    """numba inlines it. The stack arrays of a `step` would end when it returns."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


@_in_caller
def _new_lanes() -> Lanes:
    return Lanes(
        key=_on_stack(u64),
        draw_state=_on_stack(u64),
        game=_on_stack(u32),
        slot_base=_on_stack(u32),
        day_base=_on_stack(u32),
        round=_on_stack(i32),
        mafia=_on_stack(i32),
        non_civilians=_on_stack(i32),
        day=_on_stack(i32),
        place=_on_stack(i32),
        prior_draw=_on_stack(i64),
        day_index=_on_stack(u32),
        bloom=_on_stack(u64),
        revealed=_on_stack(i32),
        day_mafia=_on_stack(i32),
        day_non_civilians=_on_stack(i32),
        odd_seat=_on_stack(i32),
        pair=_on_stack(i32),
        first=_on_stack(i32),
        second=_on_stack(i32),
        word=_on_stack(u64),
        target_word=_on_stack(u64),
        start=_on_stack(i32),
        choices=_on_stack(i32),
        excluded_low=_on_stack(i32),
        excluded_high=_on_stack(i32),
        slot=_on_stack(u32),
        last_slot=_on_stack(u32),
        death_index=_on_stack(u32),
        dead=_on_stack(u32),
        is_last_day=_on_stack(u32),
        flag=_on_stack(u32),
        queue=_on_stack(u32),
        ended=_on_stack(u32),
    )


# The random stream, seats and slots


@step
def _address(job: FastJob, key: Word, round: int, index: int) -> Word:
    """Locate a pair in the stream: mix(address + purpose) is its `Stream.word`."""
    return key + (u64(u32(round)) * u64(u32(job.players)) + u64(u32(index))) * INDEX_STRIDE


@step
def _day_size(job: FastJob, round: int) -> int:
    """The number of players alive after this round's night, and so of places on its day."""
    return i32(job.players + 1 - 2 * round)


@step
def _slot_of(job: FastJob, seat: int, mafia: int, non_civilians: int) -> int:
    """The slot of a seat, at a time when this many mafia and non-civilians were alive."""
    is_non_civilian = i32(seat) < i32(non_civilians)
    empty_slots = select(is_non_civilian, job.mafia - mafia, job.non_civilians - non_civilians)
    return i32(seat + select(i32(seat) < i32(mafia), 0, empty_slots))


@step
def _role(job: FastJob, slot: int) -> int:
    return i32((i32(slot) >= job.mafia) + (i32(slot) >= job.non_civilians))


@step
def _plan_death(job: FastJob, lanes: Lanes, lane: int, slot: int, living: int) -> None:
    """Prepare `_remove_player`. The living counts are reduced only if the lane is flagged."""
    mafia, non_civilians, base = lanes.mafia[lane], lanes.non_civilians[lane], lanes.slot_base[lane]
    is_mafia, is_non_civilian = i32(slot) < job.mafia, i32(slot) < job.non_civilians
    detectives_end = job.mafia - mafia + non_civilians
    civilians_end = job.non_civilians - non_civilians + living
    good_end = select(is_non_civilian, detectives_end, civilians_end)
    last_slot = base + select(is_mafia, mafia, good_end) - 1
    lanes.slot[lane], lanes.last_slot[lane] = base + slot, last_slot
    lanes.death_index[lane] = 3 * lanes.round[lane] + _role(job, slot)
    lanes.mafia[lane] = mafia - select(is_mafia, lanes.flag[lane], 0)
    lanes.non_civilians[lane] = non_civilians - select(is_non_civilian, lanes.flag[lane], 0)


@step
def _remove_player(lanes: Lanes, lane: int, slots: Array, deaths: Array, next_day: int) -> None:
    """Carry out the planned death. As in `Seating.remove`, the role's last player fills the gap."""
    slot, last_slot = i64(lanes.slot[lane]), i64(lanes.last_slot[lane])
    gap, last = slots[u64(slot)], slots[u64(last_slot)]
    dead, mover = slot + gap.id_offset, last_slot + last.id_offset
    gap.id_offset, gap.since_day, last.gap_offset = mover - slot, next_day, last_slot - slot
    slots[u64(mover)].moved_by = mover - slot
    slots[u64(dead)].moved_by = _DEAD
    deaths[lanes.death_index[lane]] += 1
    lanes.dead[lane] = dead


@step
def _clear(slot: Any) -> None:
    slot.since_day = slot.id_offset = slot.moved_by = 0


@step
def _clear_slots(
    job: FastJob, slots: Array, base: int, mafia: int, non_civilians: int, living: int
) -> None:
    """Zero a lane's slots. After a short game, visit only those that its deaths changed."""
    if living < job.players - job.players // 16:
        for slot in range(job.players):
            _clear(slots[u64(base + slot)])
            slots[u64(base + slot)].gap_offset = 0
        return
    for start, stop in (
        (i64(mafia), job.mafia),
        (job.mafia + non_civilians - mafia, job.non_civilians),
        (job.non_civilians + living - non_civilians, job.players),
    ):
        for vacated in range(base + start, base + stop):
            _clear(slots[u64(vacated)])
            _clear(slots[u64(vacated - slots[u64(vacated)].gap_offset)])


# One draw for every lane


@step
def _draw_places(job: FastJob, lanes: Lanes, active: int) -> None:
    """Draw a uniformly random half-point, as a day and a place. Same as `Ledger._draw`."""
    for lane in range(active):
        lanes.word[lane] = mix(lanes.draw_state[lane])
        lanes.draw_state[lane] += INDEX_STRIDE
    for lane in range(active):
        today = lanes.round[lane]
        day_offset, rest = bounded_simd(lanes.word[lane], today)
        lanes.day[lane] = day_offset + 1
        lanes.place[lane] = bounded_simd(rest, _day_size(job, 1) + _day_size(job, today))[0]
    for lane in range(active):
        day, place = lanes.day[lane], lanes.place[lane]
        size = _day_size(job, day)
        lanes.day[lane] = select(place < size, day, lanes.round[lane] + 1 - day)
        lanes.place[lane] = select(place < size, place, place - size)


@step
def _likely_day(job: FastJob, lanes: Lanes, lane: int, draws_ahead: int) -> int:
    """The day that a later draw will choose, unless the round ends first."""
    today = lanes.round[lane]
    word = mix(lanes.draw_state[lane] + u64(draws_ahead) * INDEX_STRIDE)
    day_offset, rest = bounded_simd(word, today)
    place, _ = bounded_simd(rest, _day_size(job, 1) + _day_size(job, today))
    return select(place < _day_size(job, day_offset + 1), day_offset + 1, today - day_offset)


@step
def _prefetch_next_draws(
    job: FastJob, lanes: Lanes, active: int, slots: Array, days: Array
) -> None:
    """Prefetch what the next draws will probably read. With few lanes, few misses overlap."""
    for lane in range(active):
        later = lanes.day_base[lane] + _likely_day(job, lanes, lane, 1)
        _prefetch(days, later)
        round = _likely_day(job, lanes, lane, 0)
        day = days[u64(lanes.day_base[lane] + round)]
        word = mix(_address(job, lanes.key[lane], round, day.revealed) + TARGET)
        seat, _ = bounded_simd(word, _day_size(job, round))
        slot = _slot_of(job, seat, day.mafia, day.non_civilians)
        _prefetch(slots, lanes.slot_base[lane] + slot)


@step
def _prefetch_all(records: Array, indices: Array, active: int) -> None:
    """In a loop this short, more cache misses overlap than in the loop that reads the records."""
    for lane in range(active):
        _prefetch(records, indices[lane])


@step
def _fetch_days(lanes: Lanes, active: int, days: Array) -> None:
    for lane in range(active):
        day = days[lanes.day_index[lane]]
        lanes.bloom[lane], lanes.revealed[lane] = day.bloom, day.revealed
        lanes.day_mafia[lane], lanes.day_non_civilians[lane] = day.mafia, day.non_civilians
        lanes.odd_seat[lane] = day.odd_seat


@step
def _reveal_pairs(job: FastJob, lanes: Lanes, active: int) -> None:
    """Same as `_DayRecord.reveal`. The unpaired player is an extra pair that is never revealed."""
    for lane in range(active):
        drawn, revealed = i32(lanes.place[lane] >> 1), lanes.revealed[lane]
        is_new = (drawn >= revealed) & (drawn != i32(_day_size(job, lanes.day[lane]) >> 1))
        lanes.pair[lane], lanes.revealed[lane] = select(is_new, revealed, drawn), revealed + is_new


@step
def _bloom_bits(place: int) -> Word:
    """A place's two bits in its day's Bloom filter of swap targets."""
    wide = u64(u32(place))
    return u64(1) << (wide & u64(63)) | u64(1) << (wide * u64(0x9E3779B1) >> u64(26) & u64(63))


@step
def _shuffle_pairs(job: FastJob, lanes: Lanes, active: int) -> None:
    """Compute each pair's swap targets.

    A target still holds its original seat, unless an earlier swap had the same target. Flag the
    lanes in which the Bloom filter cannot rule that out.
    """
    for lane in range(active):
        lanes.word[lane] = _address(job, lanes.key[lane], lanes.day[lane], lanes.pair[lane])
    for lane in range(active):
        address = lanes.word[lane]
        lanes.word[lane], lanes.target_word[lane] = mix(address + PAIR), mix(address + TARGET)
    for lane in range(active):
        pair, paired = lanes.pair[lane], _day_size(job, lanes.day[lane]) & ~1
        lanes.first[lane], lanes.second[lane] = swap_places(lanes.word[lane], pair, paired)
    for lane in range(active):
        seen = lanes.bloom[lane]
        one, other = _bloom_bits(lanes.first[lane]), _bloom_bits(lanes.second[lane])
        lanes.flag[lane] = (one & seen == one) | (other & (seen | one) == other)
        lanes.bloom[lane] = seen | one | other


@step
def _store_days(lanes: Lanes, active: int, days: Array) -> int:
    """Write the day records back. Queue the flagged lanes, and return their number."""
    queued = u64(0)
    for lane in range(active):
        day = days[lanes.day_index[lane]]
        day.bloom, day.revealed = lanes.bloom[lane], lanes.revealed[lane]
        lanes.queue[queued] = lane
        queued += lanes.flag[lane]
    return i64(queued)


@step
def _undo_earlier_swaps(job: FastJob, lanes: Lanes, lane: int) -> None:
    """Follow the pair's swap targets back through the day's earlier swaps, to find its seats."""
    day, pair = lanes.day[lane], lanes.pair[lane]
    paired, first = _day_size(job, day) & ~1, lanes.first[lane]
    second = select(lanes.second[lane] == first, 2 * pair, lanes.second[lane])
    address = _address(job, lanes.key[lane], day, pair)
    earlier = select(2 * pair == paired, 0, pair)
    while earlier:
        earlier, address = i32(earlier - 1), address - INDEX_STRIDE
        # Same as `swap_places`, with the scalar `bounded`, because this loop is not vectorized.
        swap_a, rest = bounded(mix(address + PAIR), paired - 2 * earlier)
        swap_b, _ = bounded(rest, paired - 2 * earlier - 1)
        swap_a, swap_b = i32(2 * earlier + swap_a), i32(2 * earlier + 1 + swap_b)
        first = select(first == swap_b, 2 * earlier + 1, first)
        first = select(first == swap_a, 2 * earlier, first)
        second = select(second == swap_b, 2 * earlier + 1, second)
        second = select(second == swap_a, 2 * earlier, second)
    lanes.first[lane], lanes.second[lane] = first, second


@step
def _apply_rules(job: FastJob, lanes: Lanes, active: int) -> None:
    """Find whom each pair may accuse: a range of seats, with up to two seats excluded."""
    for lane in range(active):
        size, odd = _day_size(job, lanes.day[lane]), lanes.odd_seat[lane]
        mafia, non_civilians = lanes.day_mafia[lane], lanes.day_non_civilians[lane]
        unpaired = lanes.pair[lane] == i32(size >> 1)
        first = select(unpaired, odd, lanes.first[lane] + (lanes.first[lane] >= odd))
        second = select(unpaired, size, lanes.second[lane] + (lanes.second[lane] >= odd))
        low, high = min(first, second), max(first, second)
        lanes.first[lane], lanes.second[lane] = low, high

        accuses_anyone = unpaired | (low >= non_civilians)
        accuses_good = (low < mafia) & (not unpaired)
        accuse_each_other = accuses_good & (high >= mafia) & (high < non_civilians)
        excludes_high = (accuses_anyone | accuses_good) & (high >= non_civilians) & (not unpaired)
        start = select(accuses_good, mafia, 0)
        stop = select(accuses_anyone | accuses_good, size, mafia)
        member = select(lanes.place[lane] & 1 == 0, first, second)
        lanes.start[lane] = select(accuse_each_other, member, start)
        choices = stop - start - accuses_anyone - excludes_high
        lanes.choices[lane] = select(accuse_each_other, 1, choices)
        lanes.excluded_low[lane] = select(accuses_anyone, low, size)
        lanes.excluded_high[lane] = select(excludes_high, high, size)


@step
def _choose_targets(job: FastJob, lanes: Lanes, active: int) -> None:
    """Choose the accused seat, as `Day._choose` does, and find its slot on that day."""
    for lane in range(active):
        lanes.start[lane] += bounded_simd(lanes.target_word[lane], lanes.choices[lane])[0]
    for lane in range(active):
        seat = i32(lanes.start[lane] + (lanes.start[lane] >= lanes.excluded_low[lane]))
        seat = i32(seat + (seat >= lanes.excluded_high[lane]))
        slot = _slot_of(job, seat, lanes.day_mafia[lane], lanes.day_non_civilians[lane])
        lanes.slot[lane] = lanes.slot_base[lane] + slot


@step
def _find_holders(lanes: Lanes, active: int, slots: Array) -> int:
    """Flag and queue the lanes whose half-point has a living holder, and return their number.

    Only a death gives a slot a new occupant. So if the occupant arrived after the drawn day, the
    holder is dead. Otherwise the occupant is the holder, and their record says where they are now.
    """
    queued = u64(0)
    for lane in range(active):
        slot = lanes.slot[lane]
        stayed = slots[slot].since_day <= lanes.day[lane]
        # If the holder is dead, reading the same slot again avoids a cache miss.
        player = i64(slot) + select(stayed, slots[slot].id_offset, 0)
        moved_by = slots[u64(player)].moved_by
        alive = stayed & (moved_by != _DEAD)
        lanes.slot[lane], lanes.flag[lane], lanes.queue[queued] = player - moved_by, alive, lane
        queued += u64(alive)
    return i64(queued)


@step
def _draw_from_prior(job: FastJob, lanes: Lanes, active: int, prior: PriorScores) -> None:
    """Redirect a proportional share of the draws to the prior scores.

    Such a draw gets day 0 and the unpaired place, so that the next stages reveal no pair for it.
    """
    for lane in range(active):
        today = lanes.round[lane]
        new_half_points = today * (_day_size(job, 1) + _day_size(job, today)) >> 1
        fraction = unit_float(mix(lanes.draw_state[lane] + GAMMA))
        drawn = i64(fraction * (prior.total + new_half_points))
        lanes.prior_draw[lane] = min(drawn, prior.total - 1)
        lanes.day[lane] = select(drawn < prior.total, 0, lanes.day[lane])
        lanes.place[lane] = select(drawn < prior.total, _day_size(job, 0) & ~1, lanes.place[lane])


@step
def _find_prior_holders(lanes: Lanes, active: int, prior: PriorScores) -> None:
    """Find the holders of prior half-points, by a binary search in all lanes at once."""
    for lane in range(active):
        lanes.start[lane] = prior.guide[u64(lanes.prior_draw[lane] >> prior.shift)]
    span = prior.span
    while span > 1:
        half = span >> 1
        for lane in range(active):
            border = prior.cumulative[u64(lanes.start[lane] + half - 1)]
            lanes.start[lane] += half * (border <= lanes.prior_draw[lane])
        span -= half
    for lane in range(active):
        holder = lanes.slot_base[lane] + lanes.start[lane]
        lanes.slot[lane] = select(lanes.day[lane] == 0, holder, lanes.slot[lane])


@step
def _draw_half_points(
    job: FastJob, lanes: Lanes, active: int, slots: Array, days: Array, prior: PriorScores
) -> None:
    """Draw one half-point in each lane, and start loading the record of its day."""
    _draw_places(job, lanes, active)
    if job.lanes < _FEW_LANES:
        _prefetch_next_draws(job, lanes, active, slots, days)
    if prior.total:
        _draw_from_prior(job, lanes, active, prior)
    for lane in range(active):
        lanes.day_index[lane] = lanes.day_base[lane] + lanes.day[lane]
    _prefetch_all(days, lanes.day_index, active)


@step
def _find_suspects(
    job: FastJob, lanes: Lanes, active: int, slots: Array, days: Array, prior: PriorScores
) -> int:
    """Find who was given each lane's half-point. Return how many lanes found a living holder."""
    _fetch_days(lanes, active, days)
    _reveal_pairs(job, lanes, active)
    _shuffle_pairs(job, lanes, active)
    for position in range(_store_days(lanes, active, days)):
        _undo_earlier_swaps(job, lanes, lanes.queue[position])
    _apply_rules(job, lanes, active)
    _choose_targets(job, lanes, active)
    if prior.total:
        _find_prior_holders(lanes, active, prior)
    _prefetch_all(slots, lanes.slot, active)
    return _find_holders(lanes, active, slots)


@step
def _draw_uniformly(job: FastJob, lanes: Lanes, active: int) -> int:
    for lane in range(active):
        seat, _ = bounded_simd(mix(lanes.draw_state[lane]), _day_size(job, lanes.round[lane]))
        lanes.draw_state[lane] += INDEX_STRIDE
        slot = _slot_of(job, seat, lanes.mafia[lane], lanes.non_civilians[lane])
        lanes.slot[lane] = lanes.slot_base[lane] + slot
        lanes.flag[lane], lanes.queue[lane] = 1, lane
    return active


# Rounds, for the flagged lanes


@step
def _queue_flagged(lanes: Lanes, active: int) -> int:
    queued = u64(0)
    for lane in range(active):
        lanes.queue[queued] = lane
        queued += lanes.flag[lane]
    return i64(queued)


@step
def _is_last_day(job: FastJob, lanes: Lanes, lane: int) -> bool:
    """Whether the game is over, or the next night is certain to end it."""
    mafia: int = lanes.mafia[lane]
    return (mafia == 0) | (2 * mafia >= _day_size(job, lanes.round[lane] + 1))


@step
def _execute(
    job: FastJob, lanes: Lanes, active: int, queued: int, slots: Array, deaths: Array
) -> int:
    """Execute the drawn players. List the lanes whose game ends, and return their number."""
    for lane in range(active):
        slot = lanes.slot[lane] - lanes.slot_base[lane]
        _plan_death(job, lanes, lane, slot, _day_size(job, lanes.round[lane]))
        lanes.is_last_day[lane] = _is_last_day(job, lanes, lane)
    ended = u64(0)
    for position in range(queued):
        lane = lanes.queue[position]
        _remove_player(lanes, lane, slots, deaths, lanes.round[lane] + 1)
        lanes.ended[ended] = lane
        ended += lanes.is_last_day[lane]
    return i64(ended)


@step
def _log_deaths(job: FastJob, lanes: Lanes, queued: int, log: Array, by_day: bool) -> None:
    for position in range(queued):
        lane = lanes.queue[position]
        entry = log[i64(lanes.game[lane]) * job.players + 2 * lanes.round[lane] - 2 + by_day]
        entry.player = lanes.dead[lane] - lanes.slot_base[lane]
        if by_day:
            entry.fatal_round = lanes.day[lane]
            entry.first, entry.second = lanes.first[lane], lanes.second[lane]


@step
def _night_word(key: Word, round: int) -> Word:
    return word_at(key, NIGHT, u32(round))


@step
def _draw_nights(job: FastJob, lanes: Lanes, active: int) -> None:
    """Choose the night's victim, and the day's unpaired seat if any."""
    for lane in range(active):
        lanes.word[lane] = _night_word(lanes.key[lane], lanes.round[lane])
    for lane in range(active):
        size = _day_size(job, lanes.round[lane])
        lanes.start[lane], rest = bounded_simd(lanes.word[lane], size + 1 - lanes.mafia[lane])
        lanes.odd_seat[lane] = bounded_simd(rest, size)[0]
    for lane in range(active):
        round, mafia = lanes.round[lane], lanes.mafia[lane]
        size = _day_size(job, round)
        seat = select(round > job.dummy_nights, mafia + lanes.start[lane], size)
        slot = _slot_of(job, seat, mafia, lanes.non_civilians[lane])
        _plan_death(job, lanes, lane, slot, size + 1)
        lanes.odd_seat[lane] = select(size & 1 == 1, lanes.odd_seat[lane], size)


@step
def _kill(lanes: Lanes, queued: int, slots: Array, days: Array, deaths: Array) -> None:
    """Kill the night's victims, and initialize the new day's records."""
    for position in range(queued):
        _prefetch(slots, lanes.slot[lanes.queue[position]])
    for position in range(queued):
        lane = lanes.queue[position]
        _remove_player(lanes, lane, slots, deaths, lanes.round[lane])
        day = days[u64(lanes.day_base[lane] + lanes.round[lane])]
        day.bloom, day.revealed, day.odd_seat = 0, 0, lanes.odd_seat[lane]
        day.mafia, day.non_civilians = lanes.mafia[lane], lanes.non_civilians[lane]


# Games


@step
def _start_game(job: FastJob, lanes: Lanes, lane: int, game: int) -> None:
    key = subkey(job.key, job.first_game + u64(game))
    lanes.key[lane], lanes.draw_state[lane] = key, key + DRAW
    lanes.game[lane], lanes.round[lane], lanes.flag[lane] = game, 0, 1
    lanes.mafia[lane], lanes.non_civilians[lane] = job.mafia, job.non_civilians


@step
def _end_game(
    job: FastJob, lanes: Lanes, lane: int, slots: Array, endings: Array, deaths: Array, log: Array
) -> None:
    """Play the final night if there is one, record the ending, and zero the lane's slots."""
    round = i64(lanes.round[lane])
    mafia, non_civilians = lanes.mafia[lane], lanes.non_civilians[lane]
    living, base = _day_size(job, round) - 1, i64(lanes.slot_base[lane])
    if mafia > 0 and 2 * mafia < living:
        round += 1
        victim, _ = bounded_simd(_night_word(lanes.key[lane], round), living - mafia)
        slot = _slot_of(job, mafia + victim, mafia, non_civilians)
        deaths[u64(3 * round + _role(job, slot))] += 1
        if len(log):
            dead = slot + slots[base + slot].id_offset
            log[i64(lanes.game[lane]) * job.players + 2 * round - 2].player = dead
    endings[lanes.game[lane]] = 2 * round + (mafia > 0)
    _clear_slots(job, slots, base, mafia, non_civilians, living)


@step
def _move_game(lanes: Lanes, source: int, lane: int) -> None:
    """Move a game into a free lane, so that the active lanes stay contiguous."""
    lanes.key[lane], lanes.draw_state[lane] = lanes.key[source], lanes.draw_state[source]
    lanes.slot_base[lane], lanes.day_base[lane] = lanes.slot_base[source], lanes.day_base[source]
    lanes.game[lane] = lanes.game[source]
    lanes.mafia[lane], lanes.non_civilians[lane] = lanes.mafia[source], lanes.non_civilians[source]
    lanes.round[lane], lanes.flag[lane] = lanes.round[source], lanes.flag[source]


def play_games(
    job: FastJob,
    slots: Array,
    days: Array,
    prior: PriorScores,
    endings: Array,
    deaths: Array,
    log: Array,
    halt: Array,
) -> None:
    """Play `len(endings)` games of a setup that is not already decided.

    `endings`, `deaths` and `log` are the arrays of a `Batch`, flattened. An empty `log` is skipped.
    Another thread may set `halt[0]` to abandon the games.
    """
    lanes = _new_lanes()
    started = active = min(job.lanes, len(endings))
    ended = 0
    for lane in range(active):
        lanes.slot_base[lane], lanes.day_base[lane] = lane * job.slot_stride, lane * job.day_stride
        lanes.ended[lane] = lane
        _start_game(job, lanes, lane, lane)
        ended += _is_last_day(job, lanes, lane)
    queued = _queue_flagged(lanes, active)
    while True:
        # Give each finished lane the next game. If none is left, use one lane fewer.
        for position in range(ended - 1, -1, -1):
            lane = i64(lanes.ended[position])
            while True:
                _end_game(job, lanes, lane, slots, endings, deaths, log)
                if started == len(endings):
                    active -= 1
                    _move_game(lanes, active, lane)
                    queued = _queue_flagged(lanes, active)
                    break
                _start_game(job, lanes, lane, started)
                started += 1
                if not _is_last_day(job, lanes, lane):
                    break
        if active == 0 or halt[0]:
            return
        # Only lanes that have just executed someone, or are new, go on to a night.
        for lane in range(active):
            lanes.round[lane] += lanes.flag[lane]
        # The draw does not depend on the night, which can thus be played while its records load.
        if not job.uniform_execution:
            _draw_half_points(job, lanes, active, slots, days, prior)
        if queued:  # with few lanes, most passes draw only dead holders
            _draw_nights(job, lanes, active)
            _kill(lanes, queued, slots, days, deaths)
        if len(log):
            _log_deaths(job, lanes, queued, log, False)
        if job.uniform_execution:
            queued = _draw_uniformly(job, lanes, active)
        else:
            queued = _find_suspects(job, lanes, active, slots, days, prior)
        ended = _execute(job, lanes, active, queued, slots, deaths) if queued else 0
        if len(log):
            _log_deaths(job, lanes, queued, log, True)
