"""The frames that a gap's regression learns from."""

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Frames, thinned


def pool(usable: Frames, frames: Frames) -> Frames:
    """The usable frames from which to pick examples: those near `frames`, and a sample of all the others."""
    if len(usable) <= tuning.POOL:
        return usable
    middle = int(torch.searchsorted(usable, frames[0]))
    near = usable[max(middle - tuning.POOL // 2, 0) : middle + tuning.POOL // 2 : 3]
    return torch.cat([near, thinned(usable, tuning.POOL)]).unique()


def examples(
    context: Frames,
    candidates: Frames,
    inputs: Float[Tensor, "candidates features"],
    queries: Float[Tensor, "m features"],
    most: int,
) -> Frames:
    """The training frames: the context, then the candidates whose inputs are nearest to the queries' in turn."""
    room = max(most - len(context), 0)
    if len(candidates) > room:
        distance = torch.cdist(thinned(queries, tuning.PROBES), inputs)
        nearest = distance.topk(min(most, len(candidates)), largest=False).indices
        rank = torch.full((len(candidates),), most)
        rank.scatter_reduce_(0, nearest.flatten(), torch.arange(nearest.shape[1]).repeat(len(nearest)), "amin")
        rank[torch.isin(candidates, context)] = most + 1
        candidates = candidates[rank.argsort(stable=True)[:room]]
    return torch.cat([context, candidates]).unique()
