"""Joining a main study to a design."""

import pytest
from numpy.testing import assert_array_equal

from optalloc.design._join import join
from tests.io.tables import read, said


def joined(pilot, main):
    pilot = read(pilot)
    return join(pilot.ids, pilot.effect_alleles, pilot.other_alleles, read(main))


def test_rows_are_joined_by_id_as_text():
    result = joined("id,z\n007,1\n1e5,1\nNA,1\nx,1\n", "id,z\nNA,1\n7,1\n007,1\n100000,1\n")
    assert_array_equal(result.position, [2, -1, 0, -1])
    assert_array_equal(result.absent, [1, 3])
    assert_array_equal(result.orientation, [1, 1, 1, 1])
    assert "not in the pilot: 2 ('7', '100000')" in said(result)
    assert "absent from the main study: 2 ('1e5', 'x')" in said(result)


def test_same_ids_need_no_comment():
    result = join(["a", "b"], None, None, read("id,z\na,1\nb,2\n"))
    assert (list(result.position), result.absent.size, result.notes) == ([0, 1], 0, ())


def test_no_id_in_common_shows_both_sides():
    with pytest.raises(ValueError, match=r"no id in common.*'TP53'.*'ENSG1'"):
        joined("id,z\nENSG1,1\n", "id,z\nTP53,1\n")


@pytest.mark.parametrize(
    ("pilot", "main", "orientation", "note"),
    [
        ("A,G", "a,g", 1, ""),
        ("A,G", "G,A", -1, "swapped"),
        ("AT,A", "A,AT", -1, "swapped"),
        ("A,G", "A,C", 0, "mismatched"),
        ("A,G", "T,C", 0, "mismatched"),
        ("A,G", "NA,NA", 0, "missing"),
        ("A,T", "A,T", 0, "Strand-ambiguous"),
        ("C,G", "G,C", 0, "Strand-ambiguous"),
        ("A,G", "A,NA", 1, ""),
        ("A,G", "G,NA", -1, "swapped"),
        ("A,NA", "G,NA", 0, "mismatched"),
        ("A,NA", "T,A", 0, "Strand-ambiguous"),
    ],
)
def test_alleles(pilot, main, orientation, note):
    header = "id,z,effect_allele,other_allele\n"
    result = joined(f"{header}x,1,{pilot}\ny,1,C,T\n", f"{header}y,1,C,T\nx,1,{main}\n")
    assert_array_equal(result.orientation, [1, orientation])
    assert len(result.notes) == bool(note)
    assert note in said(result)


def test_variants_without_ids_join_across_a_swap():
    header = "chr,pos,ea,oa,z\n"
    result = joined(header + "1,5,A,G,2\n", header + "2,5,A,T,1\nchr1,5,G,A,-2\n")
    assert_array_equal(result.position, [-1, 0])
    assert_array_equal(result.orientation, [1, -1])


def test_alleles_on_one_side_only_are_said():
    result = joined("id,z,A1\nx,1,A\n", "id,z\nx,1\n")
    assert_array_equal(result.orientation, [1])
    assert "Only the pilot" in said(result)
