"""A baseline: the model, with or without herding, as a Mesa user would write it."""

from itertools import accumulate

import mesa


class Player(mesa.Agent):
    def __init__(self, model: "Town", role: str) -> None:
        super().__init__(model)
        self.role = role
        self.suspicion = 0.0


class Town(mesa.Model):
    def __init__(
        self, players: int, mafia: int, detectives: int, seed: int, herding: float
    ) -> None:
        super().__init__(seed=seed)
        self.herding = herding
        Player.create_agents(self, mafia, "mafia")
        Player.create_agents(self, detectives, "detective")
        Player.create_agents(self, players - mafia - detectives, "civilian")
        self.living_mafia, self.running = mafia, True

    def step(self) -> None:
        self.eliminate(self.random.choice(self.good()))
        if self.running:
            self.discuss()
            living = list(self.agents)
            self.eliminate(self.random.choices(living, self.agents.get("suspicion"))[0])

    def good(self) -> list[Player]:
        return list(self.agents.select(lambda player: player.role != "mafia"))

    def discuss(self) -> None:
        living, good = list(self.agents.shuffle()), self.good()
        mafia = [player for player in living if player.role == "mafia"]
        # Those who follow the crowd go by yesterday's suspicion.
        crowd = list(accumulate(player.suspicion for player in living)) if self.herding else []
        suspects = {player for player in living if player.suspicion} if self.herding else set()
        for pair in zip(living[::2], living[1::2], strict=False):
            roles = {player.role for player in pair}
            if roles == {"mafia", "detective"}:
                for player in pair:
                    player.suspicion += 0.5
            elif "mafia" in roles:
                self.accuse(good, pair, 1)
            elif self.follows_crowd(roles) and len(suspects) > len(suspects.intersection(pair)):
                while (target := self.random.choices(living, cum_weights=crowd)[0]) in pair:
                    pass
                target.suspicion += 1
            else:
                self.accuse(mafia if "detective" in roles else living, pair, 1)
        if len(living) % 2:
            self.accuse(living, (living[-1],), 0.5)

    def follows_crowd(self, roles: set[str]) -> bool:
        return bool(self.herding) and roles == {"civilian"} and self.random.random() < self.herding

    def accuse(self, among: list[Player], accusers: tuple[Player, ...], amount: float) -> None:
        while (target := self.random.choice(among)) in accusers:
            pass
        target.suspicion += amount

    def eliminate(self, player: Player) -> None:
        self.living_mafia -= player.role == "mafia"
        player.remove()
        self.running = 0 < 2 * self.living_mafia < len(self.agents)


def good_wins(
    players: int, mafia: int, detectives: int, games: int, seed: int, herding: float = 0
) -> int:
    wins = 0
    for game in range(games):
        town = Town(players, mafia, detectives, seed << 32 | game, herding)
        town.run_model()
        wins += town.living_mafia == 0
    return wins


class MeasuredTown(Town):
    """With the two measurements of `measures.py`, taken at the end of each round."""

    def __init__(self, players: int, mafia: int, detectives: int, seed: int) -> None:
        super().__init__(players, mafia, detectives, seed, herding=0)
        self.dead: list[Player] = []
        self.collector = mesa.DataCollector(
            {
                "wrongful": lambda town: town.dead[1].role != "mafia" if town.dead[1:] else None,
                "top": lambda town: max(town.agents.get("suspicion")),
            }
        )

    def step(self) -> None:
        self.dead = []
        super().step()
        self.collector.collect(self)

    def eliminate(self, player: Player) -> None:
        self.dead.append(player)
        super().eliminate(player)


def measured_good_wins(players: int, mafia: int, detectives: int, games: int, seed: int) -> int:
    wins = 0
    for game in range(games):
        town = MeasuredTown(players, mafia, detectives, seed << 32 | game)
        town.run_model()
        wins += town.living_mafia == 0
    return wins
