"""The notebook and the README's Python run, and the docs' links lead somewhere."""

import ast
import json
import re
from pathlib import Path

import pytest

import crosstalk

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "data_samples" / "README.md"]


def run_cell(source, names):
    """As Jupyter does: a last expression is shown."""
    body = ast.parse(source).body
    last = body.pop() if isinstance(body[-1], ast.Expr) else None
    exec(compile(ast.Module(body, []), "<cell>", "exec"), names)
    value = eval(compile(ast.Expression(last.value), "<cell>", "eval"), names) if last else None
    return "" if value is None else value._repr_html_()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_notebook_finds_what_it_planted(tmp_path, monkeypatch, capsys):
    import matplotlib

    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "docs" / "example.ipynb").read_bytes())["cells"], {}
    shown = [run_cell("".join(c["source"]), names) for c in cells if c["cell_type"] == "code"]
    assert sorted(names["witnesses"]) == ["ground", "table"]
    assert "microphone is indirect" in capsys.readouterr().out
    assert "table explains" in "".join(shown)
    perfect = names["mirror"].std() / names["own"].std()
    assert names["reduction"].factor == pytest.approx(perfect, rel=0.02)
    assert crosstalk.read("cleaned.h5")["mirror"].samples.std() == pytest.approx(1, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/interface.md"])
def test_the_first_example_runs(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(re.search(r"```python\n(.*?)```", Path(page).read_text("utf-8"), re.DOTALL)[1], {})
    assert "X1:PEM-MIC explains" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_interface_page_has_every_public_name():
    page = (ROOT / "docs" / "interface.md").read_text("utf-8")
    names = [*crosstalk.__all__, *crosstalk.diagnosis.__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", page)] == []
