"""The numba kernel: the reference engine's games, dealing only the pairs that executions draw.

docs/sampler.md explains the method. Several games run side by side, one to a *lane*. Each pass
gives every lane one draw from its half-points, in stages. A stage either computes, for all lanes
and in 32 bits where it can, so that LLVM vectorizes it; or it only moves data, so that cache misses
overlap. None branches on a coin flip.

A *seat* is a position in the row of the living, as in `game/seating.py`. A *slot* is a fixed
address: each role keeps the block of slots it began with. Players are known by their first slot.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from mafia_engine.compiled.steps import (
    DRAW,
    NIGHT,
    OPTIONS,
    PAIR,
    ROW_STEP,
    STEP,
    TARGET,
    Array,
    Function,
    Word,
    i32,
    i64,
    mix,
    pick,
    share_of,
    step,
    subkey,
    take,
    take_in_lanes,
    u32,
    u64,
    word_at,
)

MAX_LANES = 64
_FEW_LANES = 8


class Job(NamedTuple):
    """What all the games of one call share. The counts are np.int32."""

    key: Word
    first_game: Word
    players: int
    mafia: int
    informed: int  # mafia and detectives
    uniform: bool
    staged_nights: int  # 1 to go on from dawn: night 1 then kills a stand-in in the last seat
    lanes: int
    slot_stride: int  # from one lane's records to the next's
    day_stride: int


class Lanes(NamedTuple):
    """Each field has a value per lane."""

    # The game.
    key: Array
    draw_state: Array
    game: Array
    slot_base: Array  # where this lane's records start
    day_base: Array
    round: Array
    mafia: Array
    informed: Array
    # The half-point being drawn, and a copy of its day's record.
    day: Array
    place: Array
    pile_draw: Array
    day_index: Array
    marks: Array
    opened: Array
    day_mafia: Array
    day_informed: Array
    odd_seat: Array
    # Its pair: first the two swap targets, then the two seats.
    pair: Array
    first: Array
    second: Array
    word: Array
    target_word: Array
    # Its holder: one of `choices` seats from `start` on, stepping over the two spared ones.
    start: Array
    choices: Array
    spared_low: Array
    spared_high: Array
    slot: Array
    # A death: the player in `tail` moves into `slot`.
    tail: Array
    death_index: Array
    dead: Array
    is_last_day: Array
    # Which lanes need the next stage, as flags and as a list; and whose game is over.
    flag: Array
    queue: Array
    ended: Array


def slot_record(field: type) -> np.dtype[np.void]:
    """All zeros is the start of a game.

    The occupant has sat here `since` that day, and began `came` slots further on. The player who
    began here has `moved` that many slots back, or is dead. A vacated slot `filled` one that far
    back.
    """
    return np.dtype([(name, field) for name in ("since", "came", "moved", "filled")])


def day_record(field: type) -> np.dtype[np.void]:
    counts = [(name, field) for name in ("opened", "mafia", "informed", "odd_seat")]
    return np.dtype([("marks", np.uint64), *counts])


_DEAD = -1


def _stage(function: Function) -> Function:
    """A loop over lanes. numba inlines it, so that LLVM vectorizes it knowing the arrays."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


def _stack_array(typing_context: Any, kind: Any) -> Any:
    """A value per lane. On the stack, LLVM can tell that it overlaps no other array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = ir.IntType(kind.dtype.bitwidth)
        with builder.goto_entry_block():
            array = builder.alloca(element, ir.IntType(64)(MAX_LANES))
            builder.store(element(0), array)
        return array

    return numba.types.CPointer(kind.dtype)(kind), build


def _prefetch_address(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        int32_t, voidptr_t = ir.IntType(32), ir.IntType(8).as_pointer()
        for_reading, keep, as_data = int32_t(0), int32_t(3), int32_t(1)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [voidptr_t], kind)
        pointer = builder.inttoptr(arguments[0], voidptr_t)
        builder.call(prefetch, [pointer, for_reading, keep, as_data])

    return numba.types.void(address), build


_on_stack: Callable[[Any], Array] = cast(Any, intrinsic(_stack_array))
_prefetch_at: Callable[[int], None] = cast(Any, intrinsic(_prefetch_address))


@step
def _prefetch(records: Array, index: int) -> None:
    """Start loading a record, without waiting for it."""
    _prefetch_at(i64(records.ctypes.data) + index * records.itemsize)


@_stage
def _new_lanes() -> Lanes:
    return Lanes(
        key=_on_stack(u64),
        draw_state=_on_stack(u64),
        game=_on_stack(u32),
        slot_base=_on_stack(u32),
        day_base=_on_stack(u32),
        round=_on_stack(i32),
        mafia=_on_stack(i32),
        informed=_on_stack(i32),
        day=_on_stack(i32),
        place=_on_stack(i32),
        pile_draw=_on_stack(i64),
        day_index=_on_stack(u32),
        marks=_on_stack(u64),
        opened=_on_stack(i32),
        day_mafia=_on_stack(i32),
        day_informed=_on_stack(i32),
        odd_seat=_on_stack(i32),
        pair=_on_stack(i32),
        first=_on_stack(i32),
        second=_on_stack(i32),
        word=_on_stack(u64),
        target_word=_on_stack(u64),
        start=_on_stack(i32),
        choices=_on_stack(i32),
        spared_low=_on_stack(i32),
        spared_high=_on_stack(i32),
        slot=_on_stack(u32),
        tail=_on_stack(u32),
        death_index=_on_stack(u32),
        dead=_on_stack(u32),
        is_last_day=_on_stack(u32),
        flag=_on_stack(u32),
        queue=_on_stack(u32),
        ended=_on_stack(u32),
    )


# The random stream


@step
def _address(job: Job, key: Word, round: int, index: int) -> Word:
    """Add a purpose to it and mix, to get `Stream.word`."""
    return key + (u64(u32(round)) * u64(u32(job.players)) + u64(u32(index))) * ROW_STEP


# Seats and slots


@step
def _day_size(job: Job, round: int) -> int:
    """How many are alive after the night of this round."""
    return i32(job.players + 1 - 2 * round)


@step
def _slot_of(job: Job, seat: int, mafia: int, informed: int) -> int:
    """The slot under a seat, at a time when `mafia` and `informed` were alive."""
    past_mafia = pick(i32(seat) < i32(informed), job.mafia - mafia, job.informed - informed)
    return i32(seat + pick(i32(seat) < i32(mafia), 0, past_mafia))


@step
def _role(job: Job, slot: int) -> int:
    return i32((i32(slot) >= job.mafia) + (i32(slot) >= job.informed))


@step
def _plan_death(job: Job, lanes: Lanes, lane: int, slot: int, living: int) -> None:
    """Note the slot that loses its player, and its role's last slot. Count down if flagged."""
    mafia, informed, base = lanes.mafia[lane], lanes.informed[lane], lanes.slot_base[lane]
    is_mafia, is_informed = i32(slot) < job.mafia, i32(slot) < job.informed
    good_end = pick(is_informed, job.mafia - mafia + informed, job.informed - informed + living)
    lanes.slot[lane], lanes.tail[lane] = base + slot, base + pick(is_mafia, mafia, good_end) - 1
    lanes.death_index[lane] = 3 * lanes.round[lane] + _role(job, slot)
    lanes.mafia[lane] = mafia - pick(is_mafia, lanes.flag[lane], 0)
    lanes.informed[lane] = informed - pick(is_informed, lanes.flag[lane], 0)


@step
def _bury(lanes: Lanes, lane: int, slots: Array, deaths: Array, next_day: int) -> None:
    """Carry out the planned death, as `Seating.remove` does."""
    slot, tail = i64(lanes.slot[lane]), i64(lanes.tail[lane])
    gap, last = slots[u64(slot)], slots[u64(tail)]
    dead, mover = slot + gap.came, tail + last.came
    gap.came, gap.since, last.filled = mover - slot, next_day, tail - slot
    slots[u64(mover)].moved = mover - slot
    slots[u64(dead)].moved = _DEAD
    deaths[lanes.death_index[lane]] += 1
    lanes.dead[lane] = dead


@step
def _clear(slot: Any) -> None:
    slot.since = slot.came = slot.moved = 0


@step
def _clear_slots(job: Job, slots: Array, base: int, mafia: int, informed: int, living: int) -> None:
    """Undo a game, in time with its length: a short one touched few slots."""
    if living < job.players - job.players // 16:
        for slot in range(job.players):
            _clear(slots[u64(base + slot)])
            slots[u64(base + slot)].filled = 0
        return
    for start, stop in (
        (i64(mafia), job.mafia),
        (job.mafia + informed - mafia, job.informed),
        (job.informed + living - informed, job.players),
    ):
        for vacated in range(base + start, base + stop):
            _clear(slots[u64(vacated)])
            _clear(slots[u64(vacated - slots[u64(vacated)].filled)])


# One draw for every lane


@_stage
def _draw_places(job: Job, lanes: Lanes, width: int) -> None:
    """`Ledger._draw`."""
    for lane in range(width):
        lanes.word[lane] = mix(lanes.draw_state[lane])
        lanes.draw_state[lane] += ROW_STEP
    for lane in range(width):
        today = lanes.round[lane]
        row, rest = take_in_lanes(lanes.word[lane], today)
        lanes.day[lane] = row + 1
        lanes.place[lane] = take_in_lanes(rest, _day_size(job, 1) + _day_size(job, today))[0]
    for lane in range(width):
        day, place = lanes.day[lane], lanes.place[lane]
        size = _day_size(job, day)
        lanes.day[lane] = pick(place < size, day, lanes.round[lane] + 1 - day)
        lanes.place[lane] = pick(place < size, place, place - size)


@step
def _likely_day(job: Job, lanes: Lanes, lane: int, draws_ahead: int) -> int:
    today = lanes.round[lane]
    row, rest = take_in_lanes(mix(lanes.draw_state[lane] + u64(draws_ahead) * ROW_STEP), today)
    place, _ = take_in_lanes(rest, _day_size(job, 1) + _day_size(job, today))
    return pick(place < _day_size(job, row + 1), row + 1, today - row)


@_stage
def _scout(job: Job, lanes: Lanes, width: int, slots: Array, days: Array) -> None:
    """Fetch what the next draws will probably touch: a few lanes cannot hide the cache misses."""
    for lane in range(width):
        later = lanes.day_base[lane] + _likely_day(job, lanes, lane, 1)
        _prefetch(days, later)
        round = _likely_day(job, lanes, lane, 0)
        day = days[u64(lanes.day_base[lane] + round)]
        word = mix(_address(job, lanes.key[lane], round, day.opened) + TARGET)
        slot = _slot_of(job, take_in_lanes(word, _day_size(job, round))[0], day.mafia, day.informed)
        _prefetch(slots, lanes.slot_base[lane] + slot)


@_stage
def _prefetch_all(records: Array, indices: Array, width: int) -> None:
    """A loop this short has more cache misses under way at once than the one that needs them."""
    for lane in range(width):
        _prefetch(records, indices[lane])


@_stage
def _fetch_days(job: Job, lanes: Lanes, width: int, days: Array) -> None:
    for lane in range(width):
        lanes.day_index[lane] = lanes.day_base[lane] + lanes.day[lane]
    _prefetch_all(days, lanes.day_index, width)
    for lane in range(width):
        day = days[lanes.day_index[lane]]
        lanes.marks[lane], lanes.opened[lane] = day.marks, day.opened
        lanes.day_mafia[lane], lanes.day_informed[lane] = day.mafia, day.informed
        lanes.odd_seat[lane] = day.odd_seat


@_stage
def _open_pairs(job: Job, lanes: Lanes, width: int) -> None:
    """`_Page.open`. The unpaired player counts as one more pair, which is never opened."""
    for lane in range(width):
        drawn, opened = i32(lanes.place[lane] >> 1), lanes.opened[lane]
        is_new = (drawn >= opened) & (drawn != i32(_day_size(job, lanes.day[lane]) >> 1))
        lanes.pair[lane], lanes.opened[lane] = pick(is_new, opened, drawn), opened + is_new


@step
def _swaps(word: Word, pair: int, paired: int) -> tuple[int, int]:
    """The places that Fisher-Yates swaps with the pair's two."""
    first, rest = take_in_lanes(word, paired - 2 * pair)
    second, _ = take_in_lanes(rest, paired - 2 * pair - 1)
    return i32(2 * pair + first), i32(2 * pair + 1 + second)


@step
def _marks(place: int) -> Word:
    """A place's two bits in its day's Bloom filter of swap targets."""
    wide = u64(u32(place))
    return u64(1) << (wide & u64(63)) | u64(1) << (wide * u64(0x9E3779B1) >> u64(26) & u64(63))


@_stage
def _deal_pairs(job: Job, lanes: Lanes, width: int) -> None:
    """A swap target holds its own seat unless an earlier swap hit it. Flag where one may have."""
    for lane in range(width):
        lanes.word[lane] = _address(job, lanes.key[lane], lanes.day[lane], lanes.pair[lane])
    for lane in range(width):
        address = lanes.word[lane]
        lanes.word[lane], lanes.target_word[lane] = mix(address + PAIR), mix(address + TARGET)
    for lane in range(width):
        paired = _day_size(job, lanes.day[lane]) & ~1
        lanes.first[lane], lanes.second[lane] = _swaps(lanes.word[lane], lanes.pair[lane], paired)
    for lane in range(width):
        seen, one, other = lanes.marks[lane], _marks(lanes.first[lane]), _marks(lanes.second[lane])
        lanes.flag[lane] = (one & seen == one) | (other & (seen | one) == other)
        lanes.marks[lane] = seen | one | other


@_stage
def _store_days(lanes: Lanes, width: int, days: Array) -> int:
    """Write back what the draws opened, and queue the flagged lanes."""
    queued = u64(0)
    for lane in range(width):
        day = days[lanes.day_index[lane]]
        day.marks, day.opened = lanes.marks[lane], lanes.opened[lane]
        lanes.queue[queued] = lane
        queued += lanes.flag[lane]
    return i64(queued)


@step
def _trace_back(job: Job, lanes: Lanes, lane: int) -> None:
    """Undo the day's earlier swaps, to find the seats that the pair's targets held."""
    day, pair = lanes.day[lane], lanes.pair[lane]
    paired, first = _day_size(job, day) & ~1, lanes.first[lane]
    second = pick(lanes.second[lane] == first, 2 * pair, lanes.second[lane])
    address = _address(job, lanes.key[lane], day, pair)
    earlier = pick(2 * pair == paired, 0, pair)
    while earlier:
        earlier, address = i32(earlier - 1), address - ROW_STEP
        # `_swaps`, by the full product: this loop is not vectorized.
        near, rest = take(mix(address + PAIR), paired - 2 * earlier)
        far, _ = take(rest, paired - 2 * earlier - 1)
        near, far = i32(2 * earlier + near), i32(2 * earlier + 1 + far)
        first = pick(first == far, 2 * earlier + 1, first)
        first = pick(first == near, 2 * earlier, first)
        second = pick(second == far, 2 * earlier + 1, second)
        second = pick(second == near, 2 * earlier, second)
    lanes.first[lane], lanes.second[lane] = first, second


@_stage
def _apply_rules(job: Job, lanes: Lanes, width: int) -> None:
    """The six rules. Each gives a run of seats to choose from, and up to two seats to spare."""
    for lane in range(width):
        size, odd = _day_size(job, lanes.day[lane]), lanes.odd_seat[lane]
        mafia, informed = lanes.day_mafia[lane], lanes.day_informed[lane]
        alone = lanes.pair[lane] == i32(size >> 1)
        first = pick(alone, odd, lanes.first[lane] + (lanes.first[lane] >= odd))
        second = pick(alone, size, lanes.second[lane] + (lanes.second[lane] >= odd))
        low, high = min(first, second), max(first, second)
        lanes.first[lane], lanes.second[lane] = low, high

        against_anyone = alone | (low >= informed)
        against_good = (low < mafia) & (not alone)
        face_off = against_good & (high >= mafia) & (high < informed)
        spares_high = (against_anyone | against_good) & (high >= informed) & (not alone)
        start = pick(against_good, mafia, 0)
        stop = pick(against_anyone | against_good, size, mafia)
        member = pick(lanes.place[lane] & 1 == 0, first, second)
        lanes.start[lane] = pick(face_off, member, start)
        lanes.choices[lane] = pick(face_off, 1, stop - start - against_anyone - spares_high)
        lanes.spared_low[lane] = pick(against_anyone, low, size)
        lanes.spared_high[lane] = pick(spares_high, high, size)


@_stage
def _choose_targets(job: Job, lanes: Lanes, width: int) -> None:
    """`Day._choose`."""
    for lane in range(width):
        lanes.start[lane] += take_in_lanes(lanes.target_word[lane], lanes.choices[lane])[0]
    for lane in range(width):
        seat = i32(lanes.start[lane] + (lanes.start[lane] >= lanes.spared_low[lane]))
        seat = i32(seat + (seat >= lanes.spared_high[lane]))
        slot = _slot_of(job, seat, lanes.day_mafia[lane], lanes.day_informed[lane])
        lanes.slot[lane] = lanes.slot_base[lane] + slot


@_stage
def _find_holders(lanes: Lanes, width: int, slots: Array, few_lanes: bool) -> int:
    """Flag and queue the lanes whose holder lives. Only a death gives a slot a new occupant."""
    queued = u64(0)
    for lane in range(width):
        slot = lanes.slot[lane]
        stayed = slots[slot].since <= lanes.day[lane]
        player = i64(slot) + slots[slot].came
        if few_lanes and not stayed:
            player = i64(slot)  # spares a cache miss for an answer that is not needed
        moved = slots[u64(player)].moved
        alive = stayed & (moved != _DEAD)
        lanes.slot[lane], lanes.flag[lane], lanes.queue[queued] = player - moved, alive, lane
        queued += u64(alive)
    return i64(queued)


@_stage
def _divert_to_pile(job: Job, lanes: Lanes, width: int, pile: Array) -> None:
    """The scores of a starting position are day 0, where no pair is ever opened."""
    for lane in range(width):
        today = lanes.round[lane]
        fresh = today * (_day_size(job, 1) + _day_size(job, today)) >> 1
        share = share_of(mix(lanes.draw_state[lane] + STEP))
        lanes.pile_draw[lane] = drawn = i64(share * (pile[-1] + fresh))
        lanes.day[lane] = pick(drawn < pile[-1], 0, lanes.day[lane])
        lanes.place[lane] = pick(drawn < pile[-1], _day_size(job, 0) & ~1, lanes.place[lane])


@_stage
def _search_pile(lanes: Lanes, width: int, pile: Array) -> None:
    """Bisect `pile`, the running total of half-points by slot, in all the lanes at once."""
    for lane in range(width):
        lanes.start[lane] = 0
    span = len(pile)
    while span > 1:
        half = span >> 1
        for lane in range(width):
            is_beyond = pile[u64(lanes.start[lane] + half - 1)] <= lanes.pile_draw[lane]
            lanes.start[lane] += half * is_beyond
        span -= half
    for lane in range(width):
        holder = lanes.slot_base[lane] + lanes.start[lane]
        lanes.slot[lane] = pick(lanes.day[lane] == 0, holder, lanes.slot[lane])


@_stage
def _draw_suspects(
    job: Job, lanes: Lanes, width: int, slots: Array, days: Array, pile: Array
) -> int:
    _draw_places(job, lanes, width)
    if job.lanes < _FEW_LANES:
        _scout(job, lanes, width, slots, days)
    if len(pile):
        _divert_to_pile(job, lanes, width, pile)
    _fetch_days(job, lanes, width, days)
    _open_pairs(job, lanes, width)
    _deal_pairs(job, lanes, width)
    for position in range(_store_days(lanes, width, days)):
        _trace_back(job, lanes, lanes.queue[position])
    _apply_rules(job, lanes, width)
    _choose_targets(job, lanes, width)
    if len(pile):
        _search_pile(lanes, width, pile)
    _prefetch_all(slots, lanes.slot, width)
    # Two copies, so that the common one has no branch.
    if job.lanes < _FEW_LANES:
        return _find_holders(lanes, width, slots, True)
    return _find_holders(lanes, width, slots, False)


@_stage
def _draw_uniformly(job: Job, lanes: Lanes, width: int) -> int:
    for lane in range(width):
        seat, _ = take_in_lanes(mix(lanes.draw_state[lane]), _day_size(job, lanes.round[lane]))
        lanes.draw_state[lane] += ROW_STEP
        slot = _slot_of(job, seat, lanes.mafia[lane], lanes.informed[lane])
        lanes.slot[lane], lanes.flag[lane], lanes.queue[lane] = (
            lanes.slot_base[lane] + slot,
            1,
            lane,
        )
    return width


# Rounds, for the flagged lanes


@_stage
def _queue_flagged(lanes: Lanes, width: int) -> int:
    queued = u64(0)
    for lane in range(width):
        lanes.queue[queued] = lane
        queued += lanes.flag[lane]
    return i64(queued)


@step
def _sees_no_more_days(job: Job, lanes: Lanes, lane: int) -> bool:
    """The game is over, or the coming night must end it."""
    mafia: int = lanes.mafia[lane]
    return (mafia == 0) | (2 * mafia >= _day_size(job, lanes.round[lane] + 1))


@_stage
def _execute(job: Job, lanes: Lanes, width: int, queued: int, slots: Array, deaths: Array) -> int:
    """Execute the drawn players, and return how many games that ends."""
    for lane in range(width):
        slot = lanes.slot[lane] - lanes.slot_base[lane]
        _plan_death(job, lanes, lane, slot, _day_size(job, lanes.round[lane]))
        lanes.is_last_day[lane] = _sees_no_more_days(job, lanes, lane)
    ended = u64(0)
    for position in range(queued):
        lane = lanes.queue[position]
        _bury(lanes, lane, slots, deaths, lanes.round[lane] + 1)
        lanes.ended[ended] = lane
        ended += lanes.is_last_day[lane]
    return i64(ended)


@_stage
def _log_deaths(job: Job, lanes: Lanes, queued: int, log: Array, by_day: bool) -> None:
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


@_stage
def _draw_nights(job: Job, lanes: Lanes, width: int) -> None:
    """Begin the next round: choose its victim, and the seat that sits out if the living are odd."""
    for lane in range(width):
        lanes.round[lane] += lanes.flag[lane]
        lanes.word[lane] = _night_word(lanes.key[lane], lanes.round[lane])
    for lane in range(width):
        size = _day_size(job, lanes.round[lane])
        lanes.start[lane], rest = take_in_lanes(lanes.word[lane], size + 1 - lanes.mafia[lane])
        lanes.odd_seat[lane] = take_in_lanes(rest, size)[0]
    for lane in range(width):
        round, mafia = lanes.round[lane], lanes.mafia[lane]
        size = _day_size(job, round)
        seat = pick(round > job.staged_nights, mafia + lanes.start[lane], size)
        _plan_death(job, lanes, lane, _slot_of(job, seat, mafia, lanes.informed[lane]), size + 1)
        lanes.odd_seat[lane] = pick(size & 1 == 1, lanes.odd_seat[lane], size)
        lanes.day_index[lane] = lanes.day_base[lane] + round


@_stage
def _kill(lanes: Lanes, queued: int, slots: Array, days: Array, deaths: Array) -> None:
    """Kill the night's victims, and start the day's records."""
    for position in range(queued):
        _prefetch(slots, lanes.slot[lanes.queue[position]])
    for position in range(queued):
        lane = lanes.queue[position]
        _bury(lanes, lane, slots, deaths, lanes.round[lane])
        day = days[lanes.day_index[lane]]
        day.marks, day.opened, day.odd_seat = 0, 0, lanes.odd_seat[lane]
        day.mafia, day.informed = lanes.mafia[lane], lanes.informed[lane]


# Games


@step
def _begin_game(job: Job, lanes: Lanes, lane: int, game: int) -> None:
    key = subkey(job.key, job.first_game + u64(game))
    lanes.key[lane], lanes.draw_state[lane] = key, key + DRAW
    lanes.game[lane], lanes.round[lane], lanes.flag[lane] = game, 0, 1
    lanes.mafia[lane], lanes.informed[lane] = job.mafia, job.informed


@step
def _end_game(
    job: Job, lanes: Lanes, lane: int, slots: Array, endings: Array, deaths: Array, log: Array
) -> None:
    """Play the last night if one is due, note the ending, and leave the lane's slots clean."""
    round, mafia, informed = i64(lanes.round[lane]), lanes.mafia[lane], lanes.informed[lane]
    living, base = _day_size(job, round) - 1, i64(lanes.slot_base[lane])
    if mafia > 0 and 2 * mafia < living:
        round += 1
        victim, _ = take_in_lanes(_night_word(lanes.key[lane], round), living - mafia)
        slot = _slot_of(job, mafia + victim, mafia, informed)
        deaths[u64(3 * round + _role(job, slot))] += 1
        if len(log):
            dead = slot + slots[base + slot].came
            log[i64(lanes.game[lane]) * job.players + 2 * round - 2].player = dead
    endings[lanes.game[lane]] = 2 * round + (mafia > 0)
    _clear_slots(job, slots, base, mafia, informed, living)


@step
def _move_game(lanes: Lanes, source: int, lane: int) -> None:
    lanes.key[lane], lanes.draw_state[lane] = lanes.key[source], lanes.draw_state[source]
    lanes.slot_base[lane], lanes.day_base[lane] = lanes.slot_base[source], lanes.day_base[source]
    lanes.game[lane] = lanes.game[source]
    lanes.mafia[lane], lanes.informed[lane] = lanes.mafia[source], lanes.informed[source]
    lanes.round[lane], lanes.flag[lane] = lanes.round[source], lanes.flag[source]


def play_games(
    job: Job,
    slots: Array,
    days: Array,
    pile: Array,
    endings: Array,
    deaths: Array,
    log: Array,
    halt: Array,
) -> None:
    """Play `len(endings)` games of a setup that is not over at the start.

    An ending is twice the last round, plus 1 if the mafia won. `deaths` gains a count at
    3 x round + role. `log`, unless empty, has `players` entries per game for its deaths.
    Another thread may set `halt[0]` to abandon the games.
    """
    lanes = _new_lanes()
    begun = width = min(job.lanes, len(endings))
    ended = 0
    for lane in range(width):
        lanes.slot_base[lane], lanes.day_base[lane] = lane * job.slot_stride, lane * job.day_stride
        lanes.ended[lane] = lane
        _begin_game(job, lanes, lane, lane)
        ended += _sees_no_more_days(job, lanes, lane)
    queued = _queue_flagged(lanes, width)
    while True:
        for position in range(ended - 1, -1, -1):
            lane = i64(lanes.ended[position])
            while True:
                _end_game(job, lanes, lane, slots, endings, deaths, log)
                if begun == len(endings):
                    width -= 1
                    _move_game(lanes, width, lane)
                    queued = _queue_flagged(lanes, width)
                    break
                _begin_game(job, lanes, lane, begun)
                begun += 1
                if not _sees_no_more_days(job, lanes, lane):
                    break
        if width == 0 or halt[0]:
            return
        _draw_nights(job, lanes, width)
        _kill(lanes, queued, slots, days, deaths)
        if len(log):
            _log_deaths(job, lanes, queued, log, False)
        queued = _draw_uniformly(job, lanes, width) if job.uniform else 0
        while not queued:  # with few lanes, most passes find only the dead
            queued = _draw_suspects(job, lanes, width, slots, days, pile)
        ended = _execute(job, lanes, width, queued, slots, deaths)
        if len(log):
            _log_deaths(job, lanes, queued, log, True)
