"""The steps of a round, shared by the full engine and the rare-event sampler.

They mirror `game/day.py`, `game/vote.py` and `game/state.py`, on the same random stream.

The living are numbered by *seat*: first the mafia, then the detectives, then the civilians. So the
three counts in `Living` give the role of every seat. `scores` and `weights` are by seat, in
half-points. A weight is a score after fading, and is stored only if the setup has fade.
"""

from typing import NamedTuple

from mafia_engine.compiled.full.arrays import (
    NOBODY,
    POWER_CACHE_SIZE,
    SIMD_WIDTH,
    DayBuffers,
    EngineSetup,
)
from mafia_engine.compiled.steps import (
    INDEX_STRIDE,
    LAPSE,
    NIGHT,
    PAIR,
    TARGET,
    Array,
    Word,
    bits_of,
    bounded,
    bounded_simd,
    float_of,
    i32,
    mix,
    select,
    step,
    swap_places,
    u32,
    u64,
    word_address,
    word_at,
)
from mafia_engine.support.numbers import MILLION

MAFIA, DETECTIVE, CIVILIAN = range(3)
EACH_OTHER = -1  # the target when a mafia member meets a detective


class Living(NamedTuple):
    mafia: int
    non_civilians: int  # mafia plus detectives
    total: int


@step
def role_at(living: Living, seat: int) -> int:
    return (i32(seat) >= i32(living.mafia)) + (i32(seat) >= i32(living.non_civilians))


@step
def seat_of(entry: int) -> int:
    return i32(entry >> 2)


@step
def role_of(entry: int) -> int:
    return i32(entry & 3)


@step
def pad_to_simd_width(count: int) -> int:
    """Round up a loop count: extra values cost less than a scalar tail. Buffers are padded."""
    return (count + SIMD_WIDTH - 1) & -SIMD_WIDTH


@step
def draw_night(setup: EngineSetup, key: Word, round: int, living: Living) -> tuple[int, int]:
    """Return the victim's seat (NOBODY without a night), and `odd_seat` for `play_day`."""
    has_night = round > 1 or setup.starts_at_night
    victim, rest = bounded(word_at(key, NIGHT, round), living.total - living.mafia)
    odd_seat, _ = bounded(rest, living.total - has_night)
    return living.mafia + victim if has_night else NOBODY, odd_seat


@step
def play_day(
    setup: EngineSetup,
    buffers: DayBuffers,
    key: Word,
    round: int,
    living: Living,
    odd_seat: int,
    scores: Array,
    weights: Array,
) -> None:
    """Pair the living and add their accusations. If their number is odd, `odd_seat` is unpaired."""
    first_index = round * setup.players
    _fill_pool(setup, buffers, key, first_index, living, odd_seat)
    _pair_up(buffers, key, first_index, living.total)
    _choose_targets(buffers, key, first_index, living)
    fades = setup.kept_share < 1
    _accuse(buffers, key, first_index, living.total, odd_seat, buffers.gains if fades else scores)
    if fades:
        for seat in range(u64(living.total)):
            gain, buffers.gains[seat] = buffers.gains[seat], 0
            scores[seat] += gain
            weights[seat] = weights[seat] * setup.kept_share + gain


@step
def _fill_pool(
    setup: EngineSetup,
    buffers: DayBuffers,
    key: Word,
    first_index: int,
    living: Living,
    odd_seat: int,
) -> None:
    """List every seat except the unpaired one. Entries include the role, to save look-ups."""
    unpaired = select(living.total & 1 == 1, odd_seat, living.total)
    entry = i32(CIVILIAN)  # start with all civilians, then correct the other roles
    for place in range(u64(pad_to_simd_width(living.total))):
        buffers.pool[place] = entry + select(entry >= i32(4 * unpaired), 4, 0)
        entry = i32(entry + 4)
    for place in range(u64(living.non_civilians - (unpaired < living.non_civilians))):
        seat = seat_of(buffers.pool[place])
        buffers.pool[place] = 4 * seat + select(seat < i32(living.mafia), MAFIA, DETECTIVE)
    if setup.accuracy < MILLION:
        for detective in range(living.non_civilians - living.mafia):
            draw, _ = bounded(word_at(key, LAPSE, first_index + detective), MILLION)
            lapses = draw >= setup.accuracy
            seat = living.mafia + detective
            buffers.lapsed[u64(seat)] = lapses
            if seat != unpaired:
                role = select(lapses, CIVILIAN, DETECTIVE)
                buffers.pool[u64(seat - (seat > unpaired))] = 4 * seat + role


@step
def _pair_up(buffers: DayBuffers, key: Word, first_index: int, living: int) -> None:
    """Shuffle the pool as `Stream.shuffled` does, and store each pair in `first` and `second`."""
    pool, first, second, pairs = buffers.pool, buffers.first, buffers.second, living >> 1
    # First the places to swap with, in a loop that LLVM vectorizes.
    address = word_address(key, PAIR, first_index)
    for pair in range(pad_to_simd_width(pairs)):
        first[u64(pair)], second[u64(pair)] = swap_places(mix(address), pair, 2 * pairs)
        address += INDEX_STRIDE
    for pair in range(pairs):
        one, other = u32(first[u64(pair)]), u32(second[u64(pair)])
        first[u64(pair)], pool[one] = pool[one], pool[u64(2 * pair)]
        second[u64(pair)], pool[other] = pool[other], pool[u64(2 * pair + 1)]


@step
def _choose_targets(buffers: DayBuffers, key: Word, first_index: int, living: Living) -> None:
    """Same as `Day._accused_by_pair`, but with no branch on roles, so that LLVM vectorizes it."""
    address = word_address(key, TARGET, first_index)
    for pair in range(pad_to_simd_width(living.total >> 1)):
        first, second = buffers.first[u64(pair)], buffers.second[u64(pair)]
        low, high = min(first, second), max(first, second)
        has_mafia = role_of(low) == MAFIA
        has_detective = (role_of(low) == DETECTIVE) | (role_of(high) == DETECTIVE)

        # Mafia accuse the good side, detectives accuse the mafia, and civilians accuse anyone.
        start = select(has_mafia, living.mafia, 0)
        stop = select(has_detective, living.mafia, living.total)
        # The pair's own civilians are excluded, if their seats are in that range.
        skip_low = (role_of(low) == CIVILIAN) & (not has_detective)
        skip_high = (role_of(high) == CIVILIAN) & (not has_detective)

        word, address = mix(address), address + INDEX_STRIDE
        seat = i32(start + bounded_simd(word, stop - start - skip_low - skip_high)[0])
        seat = i32(seat + (skip_low & (seat >= seat_of(low))))
        seat = i32(seat + (skip_high & (seat >= seat_of(high))))
        buffers.target[u64(pair)] = select(has_mafia & has_detective, EACH_OTHER, seat)


@step
def _accuse(
    buffers: DayBuffers, key: Word, first_index: int, living: int, odd_seat: int, half_points: Array
) -> None:
    """Add the day's half-points. The unpaired player is stored as one more pair."""
    pairs = living >> 1
    for pair in range(u64(pairs)):
        if buffers.target[pair] == EACH_OTHER:
            half_points[u32(seat_of(buffers.first[pair]))] += 1
            half_points[u32(seat_of(buffers.second[pair]))] += 1
        else:
            half_points[u32(buffers.target[pair])] += 2
    if living & 1:
        seat, _ = bounded(word_at(key, TARGET, first_index + pairs), living - 1)
        seat += seat >= odd_seat
        half_points[seat] += 1
        buffers.first[pairs] = buffers.second[pairs] = 4 * odd_seat
        buffers.target[pairs] = seat


@step
def weight_at(setup: EngineSetup, seat: int, scores: Array, weights: Array) -> float:
    return weights[u64(seat)] if setup.kept_share < 1 else float(scores[u64(seat)])


@step
def max_weight(setup: EngineSetup, living: int, scores: Array, weights: Array) -> float:
    """Weights are divided by this before they are raised to the sharpness."""
    # Floats from 0 up have the order of their bits, and LLVM vectorizes a maximum of integers.
    largest = 0
    for seat in range(living):
        bits = bits_of(weight_at(setup, seat, scores, weights))
        largest = bits if bits > largest else largest
    return float_of(largest)


@step
def accumulate_odds(
    setup: EngineSetup,
    buffers: DayBuffers,
    start: int,
    stop: int,
    largest: float,
    scores: Array,
    weights: Array,
) -> float:
    """Fill `cumulative_odds` for these seats from 0, as in `vote.odds_of`. Return the total."""
    total = 0.0
    for seat in range(start, stop):
        buffers.cumulative_odds[u64(seat)] = total
        weight = weight_at(setup, seat, scores, weights)
        if setup.uniform_execution:
            total += 1
        elif setup.sharpness == 1:
            total += weight
        else:
            # A power costs more than playing a pair, and many players have the same score.
            cached = buffers.power_cache[scores[u64(seat)] & (POWER_CACHE_SIZE - 1)]
            ratio = weight / largest
            if cached.base != ratio:
                cached.base, cached.power = ratio, ratio**setup.sharpness
            total += cached.power
    buffers.cumulative_odds[stop] = total
    return total


@step
def find_seat(buffers: DayBuffers, start: int, stop: int, point: float) -> int:
    """Binary search in `cumulative_odds` for the seat whose interval contains `point`."""
    span = stop - start
    while span > 1:
        half = span >> 1
        start += half * (buffers.cumulative_odds[u64(start + half)] <= point)
        span -= half
    return start


@step
def last_seat_of_role(living: Living, seat: int) -> int:
    """The last seat that has the same role as this one."""
    role = role_at(living, seat)
    if role == MAFIA:
        return living.mafia - 1
    if role == DETECTIVE:
        return living.non_civilians - 1
    return living.total - 1


@step
def close_gap(by_seat: Array, living: Living, seat: int) -> None:
    """As in `Seating.remove`, the role's last player takes the seat, and later roles shift down."""
    last = last_seat_of_role(living, seat)
    by_seat[seat] = by_seat[last]
    for later in range(u64(last), u64(living.total - 1)):
        by_seat[later] = by_seat[later + u64(1)]


@step
def after_death(living: Living, seat: int) -> Living:
    is_mafia, is_non_civilian = seat < living.mafia, seat < living.non_civilians
    return Living(living.mafia - is_mafia, living.non_civilians - is_non_civilian, living.total - 1)


@step
def is_over(living: Living) -> bool:
    return living.mafia == 0 or 2 * living.mafia >= living.total
