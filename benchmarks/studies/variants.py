"""Why default PCAFHS charges long books more than Portfolio FHS, and what tracks it better."""

import fastfhs as ff

from .trials import Trial, compare, show_scores


def pca(**settings):
    label = ", ".join(f"{name}={value!r}" for name, value in settings.items()).replace("'", '"')
    return {f"`{label}`" if settings else "Default": ff.PCAFHS(max_residual_share=None, **settings)}


MODELS = {
    **pca(),
    **pca(residual="keep"),
    **pca(residual="drop"),
    **pca(n_components=1),
    **pca(n_components=10),
    **pca(covariance_decay=0.97),
    **pca(covariance="sample"),
    **pca(standardize=True),
    **pca(n_components=1, standardize=True),
    **pca(covariance="sample", standardize=True),
}


def main(quick):
    show_scores(compare(MODELS, Trial(step=150 if quick else 1)))
