"""A night, a day and its vote: `game/day.py` and `game/vote.py` on the same random stream.

The living sit in a row of seats: the mafia, the detectives, then the civilians. `scores` and
`weights` are by seat, in half-points. Weights are kept only if suspicion fades.
"""

from typing import NamedTuple

from mafia_engine.compiled.full.arrays import KNOWN_POWERS, NOBODY, VECTOR, DayBuffers, EngineSetup
from mafia_engine.compiled.steps import (
    LAPSE,
    NIGHT,
    PAIR,
    TARGET,
    Array,
    Word,
    i32,
    pick,
    step,
    take,
    take_in_lanes,
    u32,
    u64,
    word_at,
)
from mafia_engine.support.numbers import MILLION

MAFIA, DETECTIVE, CIVILIAN = range(3)
EACH_OTHER = -1  # the target of a mafia member and a detective


class Living(NamedTuple):
    mafia: int
    informed: int  # mafia and detectives
    everyone: int


@step
def role_at(living: Living, seat: int) -> int:
    return (i32(seat) >= i32(living.mafia)) + (i32(seat) >= i32(living.informed))


@step
def seat_of(card: int) -> int:
    return i32(card >> 2)


@step
def role_of(card: int) -> int:
    return i32(card & 3)


@step
def in_whole_vectors(count: int) -> int:
    """A few values too many cost less than a last few done one by one. The desk has room."""
    return (count + VECTOR - 1) & -VECTOR


@step
def draw_night(rules: EngineSetup, key: Word, round: int, living: Living) -> tuple[int, int]:
    """The victim's seat, if there is a night; and the seat that may have to sit out the day."""
    kills = round > 1 or rules.first_night
    victim, rest = take(word_at(key, NIGHT, round), living.everyone - living.mafia)
    odd_seat, _ = take(rest, living.everyone - kills)
    return living.mafia + victim if kills else NOBODY, odd_seat


@step
def deal_day(
    rules: EngineSetup,
    desk: DayBuffers,
    key: Word,
    round: int,
    living: Living,
    odd_seat: int,
    scores: Array,
    weights: Array,
) -> None:
    """The living are paired, and every pair accuses. `odd_seat` sits out if they are odd."""
    first_index = round * rules.players
    _fill_deck(rules, desk, key, first_index, living, odd_seat)
    _pair_up(desk, key, first_index, living.everyone)
    _choose_targets(desk, key, first_index, living)
    fades = rules.kept < 1
    if fades:
        desk.gains[: living.everyone] = 0
    _accuse(desk, key, first_index, living.everyone, odd_seat, desk.gains if fades else scores)
    if fades:
        for seat in range(u64(living.everyone)):
            scores[seat] += desk.gains[seat]
            weights[seat] = weights[seat] * rules.kept + desk.gains[seat]


@step
def _fill_deck(
    rules: EngineSetup, desk: DayBuffers, key: Word, first_index: int, living: Living, odd_seat: int
) -> None:
    """A card for all but the one who sits out. It carries its role, which spares look-ups."""
    gap = pick(living.everyone & 1 == 1, odd_seat, living.everyone)
    card = i32(CIVILIAN)
    for place in range(u64(in_whole_vectors(living.everyone))):
        desk.deck[place] = card + pick(card >= i32(4 * gap), 4, 0)
        card = i32(card + 4)
    for place in range(u64(living.informed - (gap < living.informed))):
        seat = seat_of(desk.deck[place])
        desk.deck[place] = 4 * seat + pick(seat < i32(living.mafia), MAFIA, DETECTIVE)
    if rules.accuracy < MILLION:
        for detective in range(living.informed - living.mafia):
            lapses = (
                take(word_at(key, LAPSE, first_index + detective), MILLION)[0] >= rules.accuracy
            )
            seat = living.mafia + detective
            desk.lapsed[u64(seat)] = lapses
            if seat != gap:
                desk.deck[u64(seat - (seat > gap))] = 4 * seat + pick(lapses, CIVILIAN, DETECTIVE)


@step
def _pair_up(desk: DayBuffers, key: Word, first_index: int, living: int) -> None:
    """`Stream.shuffled`, two places at a time."""
    deck, paired = desk.deck, living & ~1
    for pair in range(paired >> 1):
        place = 2 * pair
        near, rest = take(word_at(key, PAIR, first_index + pair), paired - place)
        far, _ = take(rest, paired - place - 1)
        one, other = u64(place + near), u64(place + 1 + far)
        desk.first[u64(pair)], deck[one] = deck[one], deck[u64(place)]
        desk.second[u64(pair)], deck[other] = deck[other], deck[u64(place + 1)]


@step
def _choose_targets(desk: DayBuffers, key: Word, first_index: int, living: Living) -> None:
    """`Day._accused_by_pair`. Without a branch on the roles, LLVM does several pairs at once."""
    for pair in range(in_whole_vectors(living.everyone >> 1)):
        first, second = desk.first[u64(pair)], desk.second[u64(pair)]
        low, high = min(first, second), max(first, second)
        has_mafia = role_of(low) == MAFIA
        has_detective = (role_of(low) == DETECTIVE) | (role_of(high) == DETECTIVE)

        # The mafia accuses the good, a detective accuses the mafia, and civilians accuse anyone.
        start = pick(has_mafia, living.mafia, 0)
        stop = pick(has_detective, living.mafia, living.everyone)
        # The pair's own civilians are stepped over, if they sit among those.
        spares_low = (role_of(low) == CIVILIAN) & (not has_detective)
        spares_high = (role_of(high) == CIVILIAN) & (not has_detective)

        word = word_at(key, TARGET, first_index + pair)
        seat = i32(start + take_in_lanes(word, stop - start - spares_low - spares_high)[0])
        seat = i32(seat + (spares_low & (seat >= seat_of(low))))
        seat = i32(seat + (spares_high & (seat >= seat_of(high))))
        desk.target[u64(pair)] = pick(has_mafia & has_detective, EACH_OTHER, seat)


@step
def _accuse(
    desk: DayBuffers, key: Word, first_index: int, living: int, odd_seat: int, half_points: Array
) -> None:
    pairs = living >> 1
    for pair in range(u64(pairs)):
        if desk.target[pair] == EACH_OTHER:
            half_points[u32(seat_of(desk.first[pair]))] += 1
            half_points[u32(seat_of(desk.second[pair]))] += 1
        else:
            half_points[u32(desk.target[pair])] += 2
    if living & 1:
        seat, _ = take(word_at(key, TARGET, first_index + pairs), living - 1)
        seat += seat >= odd_seat
        half_points[seat] += 1
        desk.first[pairs] = desk.second[pairs] = 4 * odd_seat
        desk.target[pairs] = seat


@step
def _weight(rules: EngineSetup, seat: int, scores: Array, weights: Array) -> float:
    return weights[u64(seat)] if rules.kept < 1 else float(scores[u64(seat)])


@step
def top_weight(rules: EngineSetup, living: int, scores: Array, weights: Array) -> float:
    """What the weights are divided by before they are raised to the sharpness."""
    top = 0.0
    if rules.sharpness != 1:
        for seat in range(living):
            top = max(top, _weight(rules, seat, scores, weights))
    return top


@step
def lay_out_odds(
    rules: EngineSetup,
    desk: DayBuffers,
    start: int,
    stop: int,
    top: float,
    scores: Array,
    weights: Array,
) -> float:
    """`vote.odds_of` for these seats, end to end from 0 in `desk.reach`. Returns their total."""
    total = 0.0
    for seat in range(start, stop):
        desk.reach[u64(seat)] = total
        weight = _weight(rules, seat, scores, weights)
        if rules.by_lot:
            total += 1
        elif rules.sharpness == 1:
            total += weight
        else:
            # A power costs more than a pair's deal, and many players hold the same score.
            known, ratio = desk.powers[scores[u64(seat)] & (KNOWN_POWERS - 1)], weight / top
            if known.base != ratio:
                known.base, known.power = ratio, ratio**rules.sharpness
            total += known.power
    desk.reach[stop] = total
    return total


@step
def seat_under(desk: DayBuffers, start: int, stop: int, mark: float) -> int:
    """Whose odds hold this point, once they are laid out."""
    span = stop - start
    while span > 1:
        half = span >> 1
        start += half * (desk.reach[u64(start + half)] <= mark)
        span -= half
    return start


@step
def end_of_role(living: Living, seat: int) -> int:
    """The last seat with the role of this one."""
    role = role_at(living, seat)
    return (
        living.mafia if role == MAFIA else living.informed if role == DETECTIVE else living.everyone
    ) - 1


@step
def close_gap(by_seat: Array, living: Living, seat: int) -> None:
    """`Seating.remove`: the role's last player takes the seat, and the later roles move up."""
    last = end_of_role(living, seat)
    by_seat[seat] = by_seat[last]
    for later in range(u64(last), u64(living.everyone - 1)):
        by_seat[later] = by_seat[later + u64(1)]


@step
def without(living: Living, seat: int) -> Living:
    mafia, informed = seat < living.mafia, seat < living.informed
    return Living(living.mafia - mafia, living.informed - informed, living.everyone - 1)


@step
def is_over(living: Living) -> bool:
    return living.mafia == 0 or 2 * living.mafia >= living.everyone
