"""Column names of several levels, as in a pandas MultiIndex, made into one."""

from collections.abc import Sequence


def joined_levels(labels: Sequence[Sequence[str]]) -> list[str]:
    """`nose_x` for (nose, x), and `mouse:nose_x` for (mouse, nose, x).

    Beyond two levels, a first one that never changes, such as DeepLabCut's scorer, is left out.
    """
    filled = [[part for part in label if part] for label in labels]
    deep = [parts for parts in filled[len(filled) > 1 :] if len(parts) > 2]  # the first column may be an index
    constant = deep[0][0] if len({parts[0] for parts in deep}) == 1 else None
    names = []
    for parts in filled:
        own = parts[1:] if len(parts) > 2 and parts[0] == constant else parts
        names.append(f"{own[0]}:{'_'.join(own[1:])}" if len(own) > 2 else "_".join(own))
    return names
