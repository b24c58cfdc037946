"""A plain Dijkstra that goes edge by edge and remembers the last edges; and maps with bans."""

import heapq
import json
from collections import defaultdict
from itertools import count

import numpy as np


def legal_dijkstra(streets, step, origin, history=()):
    """For each node, the seconds to it by the history with which a car can arrive.

    Streets are (tail, head, seconds). `step(history, street)` gives the next history, or None if
    that street is banned.
    """
    exits, found, tie = defaultdict(list), defaultdict(dict), count()
    for street, (tail, head, seconds) in enumerate(streets):
        exits[tail].append((street, head, seconds))
    queue = [(0, next(tie), origin, history)]
    while queue:
        so_far, _, node, history = heapq.heappop(queue)
        if history not in found[node]:
            found[node][history] = so_far
            for street, head, seconds in exits[node]:
                if (then := step(history, street)) is not None:
                    heapq.heappush(queue, (so_far + seconds, next(tie), head, then))
    return found


def avoiding(bans):
    """The `step` that keeps clear of these sequences of streets."""
    longest = max(map(len, bans), default=2)

    def step(history, street):
        driven = (*history, street)
        is_banned = any(driven[k:] in bans for k in range(len(driven)))
        return None if is_banned else driven[1 - longest :]

    return step


def write_matsim(path, places, streets, bans):
    """A network at 10 m/s, whose nodes and links have their positions as ids."""
    nodes = [f'<node id="{k}" x="{x}" y="{y}"/>' for k, (x, y) in enumerate(places)]
    links = []
    for k, (tail, head, seconds) in enumerate(streets):
        banned = {"car": [list(map(str, ban[1:])) for ban in sorted(bans) if ban[0] == k]}
        links.append(
            f'<link id="{k}" from="{tail}" to="{head}" length="{10 * seconds}" freespeed="10">'
            f'<attributes><attribute name="disallowedNextLinks">{json.dumps(banned)}</attribute>'
            "</attributes></link>"
        )
    path.write_text(
        '<network><attributes><attribute name="coordinateReferenceSystem">Atlantis</attribute>'
        f"</attributes><nodes>{''.join(nodes)}</nodes><links>{''.join(links)}</links></network>"
    )
    return path


def random_town(seed, side, bans_per_street=1.0, block_m=200):
    """A grid with many ties, some one-way, parallel and looping streets, and bans of 2 to 4."""
    rng = np.random.default_rng(seed)
    places = [(block_m * column, block_m * row) for row, column in np.ndindex(side, side)]
    ends = [(k, k + 1) for k in range(side**2) if (k + 1) % side]
    ends += [(k, k + side) for k in range(side**2 - side)]
    ends = [pair for a, b in ends for pair in ((a, b), (b, a)) if rng.random() < 0.92]
    ends += [ends[k] for k in rng.integers(len(ends), size=side)]
    ends += [(k, k) for k in rng.integers(side**2, size=2).tolist()]
    streets = [(a, b, block_m // 10 + 5 * int(rng.integers(2))) for a, b in ends]
    bans = set()
    for _ in range(int(bans_per_street * len(streets))):
        ban = [int(rng.integers(len(streets)))]
        for _ in range(rng.choice([1, 1, 1, 1, 2, 3])):
            exits = [k for k, street in enumerate(streets) if street[0] == streets[ban[-1]][1]]
            ban += [int(rng.choice(exits))] if exits else []
        bans |= {tuple(ban)} if len(ban) > 1 else set()
    return places, streets, bans
