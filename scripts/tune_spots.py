"""Show how the scores of `find_spots` depend on those of its constants that data has chosen.

``python scripts/tune_spots.py FOLDER [CONSTANT ...]`` takes the simulated fields and the smFISH
field of czbiohub-sf/instapipeline, laid out as examples/spots_f1.py reads them.
"""

import runpy
import sys
import warnings
from pathlib import Path
from unittest.mock import patch

from napari_adaptive_morph import Notice
from napari_adaptive_morph.filters.objects import _spot_peaks, _spot_survey, _spot_threshold

TRIALS = {
    "_LOCAL_SHARE": (_spot_peaks, (0.5, 0.6, 0.7, 0.85)),
    "_ECHO": (_spot_peaks, (0.6, 1.0, 1.3)),
    "_TEXTURE": (_spot_survey, (1.4, 1.6, 1.9)),
    "_GENTLE": (_spot_threshold, (1.2, 1.3, 1.45)),
    "_FALSE_PER_TROUGH": (_spot_threshold, (4, 6, 8)),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "spots_f1.py"))
    sets = {name: example["fields"](Path(sys.argv[1]), name) for name in ("simulated", "smfish")}
    for constant in sys.argv[2:] or TRIALS:
        module, values = TRIALS[constant]
        for value in values:
            with patch.object(module, constant, value):
                scores = [
                    f"{name}, {copy}: {example['score'](fields, copy):.3f}"
                    for name, fields in sets.items()
                    for copy in ("as they are", "denoised")
                ]
            print(f"{constant} = {value:<5}", *scores, sep="  ", flush=True)
