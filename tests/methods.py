"""Fit any registered method quickly."""

import warnings

from panelsc.estimators import REGISTRY


def quick_fit(model, method, draws=400, **options):
    """Samplers get short chains, so their warning about mixing is expected."""
    if not REGISTRY[method].capabilities.slow:
        return model.fit(method, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*The chains have not mixed")
        return model.fit(method, **{"draws": draws, "burn": draws // 2, "chains": 2, **options})
