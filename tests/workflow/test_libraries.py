"""A library that would change the figures is refused."""


def test_pandas_in_its_old_text_mode_is_refused(rodal, tmp_path, monkeypatch):
    (tmp_path / "flight.yaml").write_text("clouds: a.laz\n", encoding="utf-8")
    monkeypatch.setenv("PANDAS_FUTURE_INFER_STRING", "0")
    run = rodal("check", tmp_path / "flight.yaml")
    assert run.returncode == 2
    assert "would change the estimate" in run.stderr
