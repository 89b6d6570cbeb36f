#!/usr/bin/env python3
"""Write data/policies.csv: simulated motor policies, whose claims have known rates."""

import numpy as np
import pandas as pd

import program

POLICIES = 6000
BASE_RATE = 0.3
REGIONS = {"city": 1.5, "rural": 0.8, "town": 1.0}
VEHICLES = {"family": 1.0, "sports": 1.6, "van": 1.2}
# A sports car in the city has this factor on top of the two others.
SPORTS_IN_CITY = 1.5


def main() -> None:
    random = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "region": random.choice([*REGIONS], POLICIES),
            "vehicle": random.choice([*VEHICLES], POLICIES, p=[0.6, 0.2, 0.2]),
            "age": random.integers(18, 85, POLICIES),
            "years": random.uniform(0.1, 2, POLICIES).round(2),
        }
    )
    by_age = 1 + 1.5 * np.exp((18 - frame.age) / 6) + 0.5 * np.exp((frame.age - 85) / 8)
    rates = BASE_RATE * frame.region.map(REGIONS) * frame.vehicle.map(VEHICLES) * by_age
    rates[(frame.region == "city") & (frame.vehicle == "sports")] *= SPORTS_IN_CITY
    frame["claims"] = random.poisson(rates * frame.years)
    frame.to_csv(program.DATA / "policies.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
