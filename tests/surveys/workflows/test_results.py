import dataclasses
import pickle

import numpy as np

import surveys
from simulator.files import read_image


def test_a_result_is_still_facts_and_a_summary():
    result = surveys.Result({"traces": 3}, ["Wrote 3 traces"], found=lambda: None)
    assert dataclasses.asdict(result) == {"facts": {"traces": 3}, "summary": ["Wrote 3 traces"]}
    assert (
        pickle.loads(pickle.dumps(result))
        == result
        == surveys.Result(facts={"traces": 3}, summary=["Wrote 3 traces"])
    )


def test_what_run_found_holds_the_arrays_behind_its_facts(small_study, tmp_path):
    result = surveys.run(small_study, tmp_path / "out")
    image = result.found.migrated.image
    assert np.array_equal(image.values, read_image(tmp_path / "out/image.h5").values)
    assert list(image.peak) == result.facts["peak"]
    assert result.found.plan.layout.coverage.fold.sum() == 41
    assert result.found.facts() == result.facts
