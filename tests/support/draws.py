"""Seeded draws for the fields and series of random cases."""


class Draws:
    def __init__(self, random, digits=3):
        self._random, self._digits = random, digits

    def between(self, low, high):
        return round(float(self._random.uniform(low, high)), self._digits)

    def maybe(self, chance=0.5, **fields):
        return fields if self._random.random() < chance else {}

    def series(self, plant, forecast, name, low, high, error=0.0):
        """Add a column to the forecast, and any error to the plant. Return its name."""
        forecast[name] = self._random.uniform(low, high, len(forecast["load"]))
        plant["uncertainty"] |= {name: {"std": error}} if error else {}
        return name
