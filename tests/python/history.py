import numpy as np
import pandas as pd

ATTRIBUTES = ["country", "tier"]
FIGURES = ["probability", "mean_probability"]


def history(rows, gaps=False):
    """Seeded events on a shuffled index. With `gaps`, each column misses a tenth of its values."""
    random = np.random.default_rng(1)
    score = random.uniform(0.05, 0.6, rows)
    frame = pd.DataFrame(
        {
            "country": random.choice(["DE", "FR", "日本"], rows),
            "tier": random.integers(1, 4, rows),
            "amount": random.uniform(0, 100, rows),
            "weight": random.uniform(0.5, 2, rows),
            "score": score,
            "outcome": (random.random(rows) < 1.4 * score).astype(int),
        },
        index=random.permutation(rows) + 1000,
    )
    return frame.mask(random.random(frame.shape) < 0.1) if gaps else frame
