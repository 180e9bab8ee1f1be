"""CSV layouts, and files as people save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from caim import CaimWarning
from caim.io.reading import read

pytestmark = pytest.mark.filterwarnings("error")
# Two antennas, three packets.
SNAPSHOTS = np.array([[1.5 + 2j, 5 - 6j, 9 + 1j], [-3 + 4.25j, 7 + 8j, 2 - 3j]])
WIDE = "ant0_re,ant0_im,ant1_re,ant1_im\n1.5,2,-3,4.25\n5,-6,7,8\n9,1,2,-3\n"
NUMBERS = WIDE.partition("\n")[2]
COMPLEX = "1.5+2i,-3+4.25i\n5-6i,7+8i\n9+1i,2-3i\n"
LONG = "packet,antenna,frequency (MHz),re,im\n" + "".join(
    f"{t},{m},{2400 + f},{100 * m + 10 * f + t},1\n"
    for t in (9, 10)
    for m in (1, 0)
    for f in (1, 0)
)


@pytest.fixture
def load(tmp_path):
    def load(text, saved_as="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(saved_as))
        return read(tmp_path / "a.csv", **options)

    return load


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.upper().replace("\n", "\r\n"),
        WIDE.replace(",", ";").replace(".", ","),
        WIDE.replace(",", "\t").replace(".", ",").replace("-", "\N{MINUS SIGN}"),
        WIDE.replace(",", " , ").replace("\n", ",\n"),
        "# " + WIDE.replace(",", "  "),
        "Run 7, March 2024\n\n" + WIDE.replace("\n", "\n,,,\n\n"),
        "sep=;\n" + WIDE.replace(",", ";"),
        WIDE + WIDE.partition("\n")[0],
        WIDE.replace("\n", "\nV,V,V,V\n", 1),
        "I0,Q0,I1,Q1\n" + NUMBERS,
        "re,im,re,im\n" + NUMBERS,
        "I10,Q10,I2,Q2\n-3,4.25,1.5,2\n7,8,5,-6\n2,-3,9,1\n",
        "h_10,h_9\n-3+4.25i,1.5+2i\n7+8i,5-6i\n2-3i,9+1i\n",
        "antenna,csi\nRX10,-3+4.25i\nRX10,7+8i\nRX10,2-3i\nrx9,1.5+2i\nrx9,5-6i\nrx9,9+1i\n",
        "Real(A),Imag(A),Real(B),Imag(B)\n" + NUMBERS,
        "left,right\n" + COMPLEX,
        "left,right\n" + COMPLEX.replace("+", " + ").replace("i", "j"),
        ",0,1\n0,(1.5+2j),(-3+4.25j)\n1,(5+-6j),(7+8j)\n2,(9+1j),(2-3j)\n",
        "rssi,rx1,rx0\n-40,-3+4.25i,1.5+2i\n-41,7+8i,5-6i\n-40,2-3i,9+1i\n",
        "antenna,csi\nA,1.5+2i\nA,5-6i\nA,9+1i\nB,-3+4.25i\nB,7+8i\nB,2-3i\n",
        "antenna,packet0,packet1,packet2\n0,1.5+2i,5-6i,9+1i\n1,-3+4.25i,7+8i,2-3i\n",
    ],
)
@pytest.mark.parametrize("saved_as", ["utf-8-sig", "utf-16-le"])
def test_spellings_of_one_table(load, text, saved_as):
    assert_array_equal(load(text, saved_as).csi, SNAPSHOTS[:, None])


def test_tables_without_a_header_need_axes(load):
    with pytest.raises(ValueError, match="ambiguous"):
        load(COMPLEX)
    assert_array_equal(load(COMPLEX, axes="packet,antenna").csi[:, 0], SNAPSHOTS)
    assert_array_equal(load(NUMBERS, axes="packet,antenna,iq").csi[:, 0], SNAPSHOTS)
    assert_array_equal(load("a,b\n" + COMPLEX, axes="antenna,packet").csi[:, 0], SNAPSHOTS.T)


def test_long_layout_with_frequencies(load):
    capture = load(LONG)
    assert_array_equal(capture.csi.real, [[[9, 10], [19, 20]], [[109, 110], [119, 120]]])
    assert capture.frequency.tolist() == [2400e6, 2401e6]
    units_below = load(LONG.replace(" (MHz),re,im", ",re,im\n-,-,MHz,-,-"))
    assert_array_equal(units_below.frequency, capture.frequency)
    renamed = load(LONG.replace("frequency", "f"), frequency="f (MHz)")
    assert_array_equal(renamed.frequency, capture.frequency)


def test_subcarriers_in_column_names(load):
    capture = load("rx0_sc1,rx0_sc-1,rx1_sc1,rx1_sc-1\n1i,2i,3i,4i\n")
    assert_array_equal(capture.csi[:, :, 0], [[2j, 1j], [4j, 3j]])


def test_hopping_carrier_and_times(load):
    capture = load("time_ms,freq,a,b\n10,2402e6,1i,2i\n20,2480e6,3i,4i\n")
    assert capture.packet_frequency.tolist() == [2402e6, 2480e6]
    assert_allclose(capture.timestamps, [0.01, 0.02])
    assert load("time,a,b\n1970-01-01T00:01:00Z,1i,2i\n").timestamps.tolist() == [60]


def test_a_missing_row_drops_only_its_packet(load):
    rows = "time,antenna,csi\n1,0,1i\n1,1,2i\n2,0,3i\n3,0,5i\n3,1,6i\n"
    with pytest.warns(CaimWarning, match="1 of 3 packets"):
        assert_array_equal(load(rows).csi[:, 0], [[1j, 5j], [2j, 6j]])


@pytest.mark.parametrize("text", [WIDE[:-5], WIDE[:-2], "a,b\n" + COMPLEX[:-2]])
def test_a_cut_off_row_is_dropped(load, text):
    with pytest.warns(CaimWarning, match="cut off"):
        assert_array_equal(load(text).csi[:, 0], SNAPSHOTS[:, :2])


def test_a_legacy_code_page_is_noted(load):
    with pytest.warns(CaimWarning, match="Windows-1252"):
        capture = load("Café\n" + WIDE, "cp1252")
    assert (len(capture.notes), capture.csi.shape) == (1, (2, 1, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("7", "seven"), "line 3: 'seven' is not a number"),
        (WIDE.replace("5,-6,", ""), "line 3 has 2 cells"),
        (WIDE.replace(".", ","), "line 2 has more cells.*semicolons"),
        (WIDE.replace(",", ";").replace("4.25", "4,25"), "line 2: '4,25'"),
        (WIDE.replace("-6", "(6)"), "line 3: .* without brackets"),
        (WIDE.replace("\n5,", "\n#DIV/0!,"), "line 3: '#DIV/0!'"),
        ("time,a,b\n1,1i,2i\n,3i,4i\n", "line 3: '' is not a time"),
        ("re\tim\n1,234\t2\n", "decimals or thousands"),
        (WIDE.replace("ant1_im", "other"), "'ant1_re' lacks its"),
        ("amplitude,rssi\n1,2\n3,4\n", "none of its columns"),
        ("ant0,ant1\n1,2\n3,4\n", "real-valued"),
        (LONG + LONG.splitlines()[1], "line 10: .* same antenna, subcarrier and packet"),
        (LONG.replace("10,1,2400", "10,1,"), "line 7: it has no frequency"),
        (LONG.replace("10,1,2400", "10,1,240"), "misspelt names, first in line 7"),
        ("packet,freq,a,b\n0,1e9,1i,2i\n1,n/a,3i,4i\n", "line 3: it has no frequency"),
        ("subcarrier,freq,a,b\n0,1e9,1i,2i\n1,,3i,4i\n", "line 3: it has no frequency"),
        ("antenna,subcarrier,csi\n,0,1+1j\n0,1,1+2j\n", "line 2: its 'antenna' is empty"),
        ("re;im\n126;1.003\n", "line 2: the point in '1.003' may mark decimals or thousands"),
        ("re;im\n126;1,003\n", "decimals or thousands"),
        ("re;im\n" + "1;2\n" * 300 + "126;-1.003\n", "line 302: .*decimals or thousands"),
        ("antenna,a,b\n0,1i,2i\n1,3i,4i\n", "say what rows and columns"),
        ("freq,a,b\n1e9,1i,2i\n2e9,3i,4i\n", "subcarriers or a hopping carrier"),
    ],
)
def test_faults_are_named(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_the_decimal_option_settles_thousands(load, mark, other):
    text = f"re;im\n126;-1{mark}003\n"
    assert load(text, decimal=mark).csi.item() == 126 - 1.003j
    assert load(text, decimal=other).csi.item() == 126 - 1003j


def test_an_empty_cell_is_filled_from_its_peers_or_named(load):
    text = "packet,subcarrier,freq,seq,csi\n0,0,,,1i\n0,1,2e9,7,2i\n1,0,1e9,8,3i\n1,1,2e9,8,4i\n"
    capture = load(text)
    assert (capture.frequency.tolist(), capture.sequence.tolist()) == ([1e9, 2e9], [7, 8])
    with pytest.warns(CaimWarning, match="line 4: it has no sequence"):
        assert load(text.replace(",8,", ",,")).sequence is None


def test_numbered_columns_may_be_split(load):
    text = "time,h1,h0,h2,h3\n0.5,2i,1i,3i,4i\n"
    capture = load(text, axes="packet,antenna:2*subcarrier")
    assert_array_equal(capture.csi[:, :, 0], [[1j, 2j], [3j, 4j]])
    assert capture.timestamps.tolist() == [0.5]


@pytest.mark.parametrize("format", [None, "csv"])
@pytest.mark.parametrize("head", ["PK\3\4[Content_Types].xml", "\xd0\xcf\x11\xe0"])
def test_a_workbook_is_told_to_become_csv(load, head, format):
    with pytest.raises(ValueError, match=r"workbook.*save it as CSV"):
        load(head, "latin-1", format=format)
