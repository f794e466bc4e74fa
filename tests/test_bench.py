import bench


def test_a_section_is_measured_alone_and_the_others_keep_their_text(tmp_path):
    def write(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)

    page = tmp_path / "page.md"
    write(a="print('## A, old')", b="print('## B, old')", _shared="1 / 0")
    assert bench.main([], tmp_path, page) == 0
    write(a="print('## A, new')", b="print('## B, new')")
    assert bench.main(["b"], tmp_path, page) == 0
    text = page.read_text()
    assert [line for line in text.splitlines() if line.startswith("## ")] == ["## A, old", "## B, new"]

    write(a="print('## A, half done'); 1 / 0")
    assert (bench.main(["a"], tmp_path, page), bench.main(["c"], tmp_path, page)) == (1, 2)
    assert page.read_text() == text
