import gzip

import pytest

from optalloc.io import read_sets

SETS = {"cell cycle": ["CDK1", "007"], "Müller": ["NA"]}
GMT = "cell cycle\thttp://example.org\tCDK1\t007\nMüller\t\tNA\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.gmt", GMT.encode()),
        ("a.GMT.gz", gzip.compress(GMT.encode())),
        ("a.gmt", GMT.replace("\n", "\t\t\r\n\r\n").encode("utf-16")),
        ("a.gmt", GMT.replace("cell cycle", '# mine\n"cell cycle"').encode("cp1252")),
        ("a.csv", "set,id\ncell cycle,CDK1\nMüller,NA\n,\ncell\xa0cycle, 007\n".encode()),
        ("a.txt", "Gene;x;Pathway\nCDK1;1;cell cycle\n007;2;cell cycle\nNA;3;Müller".encode()),
    ],
    ids=range(6),
)
def test_each_form_gives_the_same_sets(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_sets(tmp_path / name) == SETS


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("a.gmt", "one\t\tA\ntwo,,B\n", "a.gmt: line 2 is not a set"),
        ("a.gmt", "one\t\tA\none\t\tB\n", "line 2 repeats the set 'one'"),
        ("a.gmt", "one\tA\n", "no set with an id"),
        ("a.txt", GMT, "needs the columns 'set' and 'id'.*must end in .gmt"),
        ("a.csv", "set,id\none,A\n,B\n", "row 2 has 'B' but no set"),
        ("a.csv", "set,gene,symbol\none,1,A\n", "could be in any of 'gene', 'symbol'"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, name, content, fault):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=fault):
        read_sets(tmp_path / name)
