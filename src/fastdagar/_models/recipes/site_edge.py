"""An intrinsic model whose links can be switched off."""

from dataclasses import replace

from fastdagar._models.models import Coregional, SiteEdge
from fastdagar._models.recipes.continuous import coregional, shared_component
from fastdagar._models.recipes.recipe import BoundaryRule, Recipe, Setting


def site_edge(model: SiteEdge, setting: Setting) -> Recipe:
    if isinstance(model.base, Coregional):
        base = coregional(model.base, setting)
    else:
        base = shared_component(model.base, setting)
    words = (
        f"{base.description} Links between neighbours could be switched off, under an Ising prior "
        "(Ma and Carlin, 2007)."
    )
    field = replace(base.spatial_field, ising_penalty=model.nu)
    return Recipe(
        model,
        setting,
        (replace(base.components[0], description=words, field=field),),
        samplers=("gaussian",),
        why_alone="its links cut the map into pieces, each with a constraint of its own",
        boundary=BoundaryRule("link-off"),
        no_evidence="bridge sampling cannot sum over its discrete parameters",
        own_noise=base.own_noise,
    )
