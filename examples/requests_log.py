"""Print an invented log of web requests as CSV. Size and latency are skewed and correlated."""

import random

rng = random.Random(1)
print("id,bytes,latency_ms,region")
for k in range(20_000):
    size = rng.lognormvariate(8, 1.5)
    latency = 5 + size**0.4 * rng.gammavariate(2, 0.5)
    print(f"r{k:05},{size:.0f},{latency:.2f},{rng.choice(['north', 'south', 'west'])}")
