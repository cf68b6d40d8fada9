import subprocess


def test_units(build):
    result = subprocess.run([build / "tests/pipeline/pipeline_tests"], capture_output=True, text=True, timeout=300)
    assert "All tests passed" in result.stdout, result.stdout[:12000]
