"""Ordinary sheets that invite a wrong order. Unless said, the right one is √(2·1200·50/3) = 200."""

import csv
import io
import random
import re
import shlex
import subprocess
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

import lotsweep as ls
from conftest import program

USUAL = "Order cost,Holding cost\n"
RATED = "Annual demand,Order cost,Holding rate,"
QUOTES = "SKU,Supplier,Unit cost,Annual demand,Order cost,Holding rate"


def heard(path, **options):
    """The result, or the refusal, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            found = ls.solve(path, **options)
        except ls.InputError as error:
            return None, str(error)
    return found, " ".join(str(each.message) for each in said)


@pytest.fixture
def solve(tmp_path):
    def solve(text, **options):
        (tmp_path / "items.csv").write_text(text, "utf-8")
        return heard(tmp_path / "items.csv", **options)

    return solve


def order(found):
    return found.get("orderable_quantity", found.order_quantity).values.round(6).tolist()


SHEETS = {
    "a case": (RATED + "Unit cost (per case),Case pack\n1200,50,25%,144,12", [204], ""),
    "a thousand": (RATED + "Unit cost ($/M)\n1200,50,25%,12000", [200], ""),
    "a hundred": (RATED + "Unit cost ($/C)\n1200,50,25%,1200", [200], ""),
    "cases": ("Demand (cases),Case pack," + USUAL + "120,10,50,3", [200], ""),
    "kilos": ("Demand (kg/year),Pack size (kg)," + USUAL + "1200,25,50,3", [200], ""),
    "money": ("Demand ($),Unit cost," + USUAL + "14400,12,50,3", [200], "divided by its unit_cost"),
    "a minimum": (RATED + "Unit cost,Min order ($)\n1200,50,25%,12,3000", [250], "is money"),
    "periods": ("Demand,Period," + USUAL + "100,Monthly,50,3\n1200,Yearly,50,3", [200, 200], ""),
    "other periods": ("Demand,Review," + USUAL + "1200,Monthly,50,3", [200], "'Review'"),
    "a deviation": ("Annual usage,Demand (std dev)," + USUAL + "1200,35,50,3", [200], ""),
    "two demands": ("Demand,Annual demand," + USUAL + "100,1200,50,3", [200], "disagree"),
    "two that agree": ("Monthly demand,Annual demand," + USUAL + "100,1200,50,3", [200], ""),
    "a rate and money": (
        "Demand,Order cost,Unit cost,Holding cost %,Holding cost/unit/yr ($)\n1200,50,12,25,6",
        [200],
        "disagree",
    ),
    "a strange word": ("Demand (export)," + USUAL + "1200,50,3", [200], "'export' is not"),
    "a word above": (",Budget,Costs,\nSKU,Demand," + USUAL + "a,1200,50,3", [200], "'budget'"),
    "an EOQ": ("Demand,EOQ," + USUAL + "1200,160,50,3", [200], "Row 2 has 160, and we get 200"),
    "the same EOQ": ("Demand,EOQ," + USUAL + "1200,200,50,3", [200], ""),
    "ranges": (
        "Min order,Demand," + USUAL + '1-149,1200,50,3\n500+,1200,50,3\n">=1,000",1200,50,3',
        [149, 500, 1000],
        "",
    ),
    "a repeat": ("SKU,Demand," + USUAL + "a,1200,50,3\na,1200,50,3", [200] * 2, "row 3 repeats"),
    "capitals": ("SKU,Demand," + USUAL + "a,1200,50,3\nA,1200,50,3", [200] * 2, "only in capitals"),
    "no name": ("SKU,Demand," + USUAL + "a,1200,50,3\n,1200,50,3", [200] * 2, "row 3 has nothing"),
}


@pytest.mark.parametrize(("text", "orders", "words"), SHEETS.values(), ids=SHEETS)
def test_a_sheet_gives_its_order_and_says_only_what_it_must(solve, text, orders, words):
    found, said = solve(text)
    assert order(found) == orders
    assert words in said if words else said == ""


@pytest.mark.parametrize(
    "heading", ["Pack size (ml)", "Min order (pallets)", "Holding cost ($/M)", "Max order (lb)"]
)
def test_a_unit_of_the_wrong_kind_is_refused_with_the_cure(solve, heading):
    given = {} if "Holding" in heading else {"h": 3}
    found, said = solve(f"Demand,Order cost,{heading}\n1200,50,750", **given)
    assert found is None
    assert f"--column '{heading}=given'" in said


def test_yearly_totals_are_refused_and_the_cure_works(cli, tmp_path):
    text = "Annual_Demand,EOQ,Order_Cost,Holding_Cost,Total_Cost\n1200,200,300,300,600\n"
    (path := tmp_path / "totals.csv").write_text(text + "4800,400,600,600,1200")
    cure = re.search(r"--column.*'", cli("solve", path, status=2).output)[0]
    rows = csv.DictReader(
        io.StringIO(cli("solve", path, *shlex.split(cure), "--format=csv").stdout)
    )
    assert [float(row["order_quantity"]) for row in rows] == pytest.approx([200, 400])


def test_terms_of_payment(solve):
    terms = ["Net 30", "2/10 net 30", "COD", "30 days EOM", "N30", "Prepaid"]
    found, said = solve("\n".join(["Terms", *terms]), columns={"Terms": "M"}, D=1200, O=50, h=3)
    assert found.first_credit_days.values.tolist() == [30, 30, 0, 45, 30, 0]
    assert "early_payment" in said
    assert "15 days" in said


def test_no_word_changes_a_number_or_passes_in_silence(solve):
    """Whatever stands in a heading, the order is right for it, or something is said."""
    names, rng = ["Demand", "Order cost", "Holding cost", "Pack size"], random.Random(0)
    # Words that change the meaning of any of these columns.
    odd = "thousands|ml|pallets|std dev|max|per 1000 kg|ytd|6 months|zorbs|gross|millions|per hour"
    for _ in range(150):
        headings, at = list(names), rng.randrange(4)
        made_up = "".join(rng.choices("bcdfgjqvwxz", k=5))
        words = " ".join(rng.sample([*odd.split("|"), made_up], rng.choice([1, 2])))
        headings[at] += rng.choice([" ({})", " [{}]", " (avg {})", " (units) ({})"]).format(words)
        found, said = solve(",".join(headings) + "\n1200,50,3,10")
        is_a_measure = (
            words in ("ml", "per 1000 kg") and found is not None and order(found) == [200]
        )
        assert headings[at] in said or (is_a_measure and at == 0), headings


def workbook(path, rows, formats=(), merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, code in dict(formats).items():
        book.active[cell].number_format = code
    for span in merged:  # unlike merge_cells, this leaves the values that are beneath
        book.active.merged_cells.add(span)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(path)


PLAIN = ["SKU", "Demand", "Order cost", "Holding cost"]
A, B = ["a", 1200, 50, 3], ["b", 1200, 50, 3]
BOOKS = {
    "padding": (
        [[*PLAIN[:3], "Unit cost", "Holding rate (%)"], ["a", 1200, 50, 12, 25]],
        {"formats": {"E2": "0.0_%"}},
        "",
    ),
    "covered": ([PLAIN, A, ["b", 1200, 999, 3]], {"merged": ["C2:C3"]}, ""),
    "group": (
        [[None, "Monthly", None, "Costs"], ["SKU", "Returns", *PLAIN[1:]], ["a", 2, 100, 50, 3]],
        {"merged": ["B1:C1", "D1:E1"]},
        "",
    ),
    "currencies": (
        [PLAIN, A, B],
        {"formats": {"C2": "[$$-409]#,##0.00", "C3": "[$£-809]#,##0.00"}},
        "mixes $, £",
    ),
    "accounting": (
        [PLAIN, A],
        {"formats": {"C2": '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)'}},
        "",
    ),
    "monthly": ([PLAIN, ["a", 100, 50, 3]], {"formats": {"B2": '0" per month"'}}, ""),
    "strange": ([PLAIN, A], {"formats": {"B2": '0" zorbs"'}}, "'zorbs' is not understood"),
    "hidden": ([PLAIN, A, B], {"hidden": [3]}, "1 hidden row: 3"),
}


def libreoffice(folder, ending, paths):
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", ending, "--outdir"]
    subprocess.run([*command, folder / "saved", *paths], check=True, capture_output=True)
    return [folder / "saved" / f"{path.stem}.{ending}" for path in paths]


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_workbooks_however_they_are_saved(tmp_path, ending):
    paths = [tmp_path / f"{name}.xlsx" for name in BOOKS]
    for path, (rows, look, _) in zip(paths, BOOKS.values(), strict=True):
        workbook(path, rows, **look)
    for path in paths if ending == "xlsx" else libreoffice(tmp_path, ending, paths):
        (found, said), words = heard(path), BOOKS[path.stem][2]
        assert set(order(found)) == {200}, path.name
        assert words in said if words else said == "", path.name


def test_an_odd_date_does_not_refuse_a_file(tmp_path):
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    cell = "<table:table-cell {}><text:p>{}</text:p></table:table-cell>".format
    date = cell('office:value-type="date" office:date-value="12345-01-01"', "far off")
    rows = (cell("", "Demand") + cell("", "Due"), cell("", "1200") + date)
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "a.ods", "w") as file:
        file.writestr("content.xml", f"<a {' '.join(spaces)}><table:table>{body}</table:table></a>")
    assert order(ls.solve(path, O=50, h=3)) == [200]


def cost(price, Q=None):
    Q = Q or (2 * 1200 * 50 / (price / 4)) ** 0.5
    return 1200 * price + 50 * 1200 / Q + price / 4 * Q / 2


def test_the_lead_over_another_supplier_passes_over_the_winners_own_tiers(solve):
    rows = "\nA,North,12,1200,50,25%,1\nA,North,11.9,1200,50,25%,250\nA,South,15,1200,50,25%,1"
    found, said = solve(QUOTES + ",MOQ" + rows, best_per="SKU")
    assert found.advantage.item() == pytest.approx(cost(12) - cost(11.9, 250))
    assert found.supplier_advantage.item() == pytest.approx(cost(15) - cost(11.9, 250))
    assert (found.competed.item(), found.left_out.item(), said) == (3, "", "")


def test_a_demand_that_is_typed_once_serves_every_quote(solve):
    found, said = solve(QUOTES + "\nA,Dear,15,1200,50,25%\nA,Cheap,12,,50,25%", best_per="SKU")
    assert (found.Supplier.item(), order(found)) == ("Cheap", [200])
    assert said.endswith("taken from the item's other rows.")


def test_a_quote_of_nothing_is_no_bid_unless_the_user_says_so(solve):
    text = "SKU,Supplier,Unit cost\nA,North,12\nA,South,0\nA,West,call"
    given = {"best_per": "SKU", "D": 1200, "O": 50, "h": 3}
    found, said = solve(text, **given)
    assert (found.Supplier.item(), found.competed.item()) == ("North", 1)
    assert re.match(r"Row 3 \(South\): .* no bid\. Row 4 \(West\): .*'call'", found.left_out.item())
    assert "2 quotes did not compete" in said
    assert solve(text, fill={"unit_cost": 0}, **given)[0].Supplier.item() == "South"


def test_a_zero_in_a_column_of_quotes_does_not_win_a_choice(cli, tmp_path):
    (tmp_path / "t.csv").write_text("SKU,qa,qb\nA,12,0\nB,12,11")
    axes = '[axes.item]\ntable = "t.csv"\n[axes.supplier]\nlabels = ["N", "S"]\nC_u = ["qa", "qb"]'
    (tmp_path / "s.toml").write_text(
        f'choose = "supplier"\n[parameters]\nD=1200\nO=50\nh=3\n{axes}'
    )
    lines = cli("query", tmp_path / "s.toml").stdout.splitlines()
    assert re.search(r" N .* 1 +S: unit cost is missing\.$", lines[2])
    assert re.search(r" S .* 2$", lines[3])


@pytest.mark.parametrize(
    ("heading", "options", "words"),
    [
        ("Unit price", {}, "differ in 'Unit price'"),
        ("Break qty", {}, "differ in 'Break qty'"),
        ("Credit", {"columns": {"Credit": "M"}, "first_interest": 0.1}, "with no price"),
    ],
)
def test_what_played_no_part_in_a_choice_is_said(solve, heading, options, words):
    rows = "\nA,North,12,1200,50,25%,30\nA,South,12,1200,50,25%,90"
    assert words in solve(f"{QUOTES},{heading}{rows}", best_per="SKU", **options)[1]


STOCK = RATED + "Unit cost,Lead time (days),Safety stock,On hand,On order\n"
STOCK += "\n".join(f"1200,50,25%,12,30,20,{held}" for held in ("5000,0", "10,", "100,100", "?,0"))


def test_only_what_is_at_its_reorder_point_is_ordered_now(solve):
    found, said = solve(STOCK)
    np.testing.assert_allclose(found.reorder_point, 1200 * 30 / 360 + 20)
    np.testing.assert_allclose(found.order_now, [0, 200, 0, np.nan])
    assert order(found) == [200] * 4
    assert "no word on when to order for 1 row. Row 5" in said
    assert found["On hand"].values[0] == "5000"
    assert solve(STOCK, pack_size=12)[0].order_now[1] == 204


def test_safety_stock_from_a_service_level(solve):
    text = "Demand,Lead time (weeks),Monthly demand std dev,Service level\n1200,6,30,95%"
    found, said = solve(text, O=50, h=3)
    safety = 1.6448536269514722 * 30 * (42 / 30) ** 0.5
    assert (found.reorder_point.item(), said) == (pytest.approx(1200 * 42 / 360 + safety), "")


@pytest.mark.parametrize("days", [0, 5, 40, 100, 300])
def test_the_reorder_point_allows_for_the_planned_backlog(days):
    found = ls.solve(D=1200, O=50, h=3, pi=4, gamma=0.8, l=0.1, lead_time_days=days)
    T, F = float(found.cycle_years), float(found.stock_fraction)
    assert 0 < F < 1
    # Walk back from a delivery, and add up the demand that is taken on the way.
    before = (np.arange(10**5) + 0.5) / 10**5 * days / 360
    taken = np.where(before % T < (1 - F) * T, 0.8, 1).mean() * 1200 * days / 360
    assert float(found.reorder_point) == pytest.approx(taken - 0.8 * 1200 * (1 - F) * T, abs=0.01)


def test_a_users_own_reorder_point_stays_theirs(solve, cli, tmp_path):
    text = "Demand,Lead time (days),On hand,reorder_point\n1200,30,10,77"
    found, _ = solve(text, O=50, h=3)
    assert (found.reorder_point.item(), found.order_now.item()) == ("77", 200)
    printed = cli("solve", tmp_path / "items.csv", "O=50", "h=3", "--format=csv").stdout
    assert next(csv.DictReader(io.StringIO(printed)))["reorder_point"] == "77"
    own = ls.solve(D=1200, O=50, h=3, lead_time_days=9, derived={"reorder_point": "lead_time_days"})
    assert own.reorder_point == 9


def test_a_sweep_reads_the_stock_only_when_asked(tmp_path):
    (path := tmp_path / "t.csv").write_text(STOCK.rpartition("\n")[0])
    axes = {"item": {"table": path}}
    assert "lead_time_days" not in ls.Sweep(axes=axes).compute().attrs["lotsweep_inputs"]
    ls.Sweep(axes=axes, outputs=["order_now"]).run(tmp_path / "s.zarr")
    assert ls.query(tmp_path / "s.zarr").order_now.round().tolist() == [0, 200, 0]


def test_each_supplier_gets_a_sheet_that_recalculates(cli, tmp_path):
    rows = ["A,North/East,2,300,10,25%,1000,,0", "B,North/East,3,200,10,25%,1000,12,0"]
    rows += ["C,South,12,1200,50,25%,,,10", "D,South,12,1200,50,25%,,,900"]
    (path := tmp_path / "t.csv").write_text(
        "\n".join([QUOTES + ",Minimum order value,Case pack,On hand", *rows])
    )
    said = cli("solve", path, "lead_time_days=30", "--derive=bins=Q/10", "--output=o.xlsx").output
    assert "North/East comes to 436, below its minimum of 1,000" in said
    openpyxl.load_workbook("o.xlsx").save(bare := tmp_path / "bare.xlsx")  # with no saved results
    for file in ("o.xlsx", *libreoffice(tmp_path, "xlsx", [bare])):
        book = openpyxl.load_workbook(file, data_only=True)
        assert list(book["North East"].values)[1:] == [
            ("Total shown", None, None, None, 436),
            ("SKU", "Units", "Packs", "Unit price", "Value"),
            ("A", 110, None, 2, 220),
            ("B", 72, 6, 3, 216),
        ]
        assert list(book["South"].values)[3:] == [("C", 200, 12, 2400)]
        headings, first, *_, last = list(book["Order list"].values)[2:]
        assert {"Order now", "Reorder point", "Bins", "Cost a year"} < {*headings}
        assert (last[0], "below its minimum" in first[-1]) == (0, True)
        assert "below its minimum" in book["Cautions"]["A2"].value


@pytest.mark.parametrize(
    "text",
    [
        "Demand (D),Order cost (K),Holding cost (h)\n1200,50,3",
        "Annual Demand (D),Order cost (S),Holding cost (H)\n1200,50,3",
        "Annual demand,Order cost,Unit cost (C),Holding cost per $ per year\n1200,50,12,0.25",
        f"{RATED}Unit cost,Price unit\n1200,50,25%,12,1",
    ],
)
def test_textbook_headings_are_read_without_a_word(solve, text):
    found, said = solve(text)
    assert (found.order_quantity.item(), said) == (pytest.approx(200), "")


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (f"Demand (M),{USUAL}100,50,3", "'M' is not understood"),
        (f"{RATED}Unit cost (p)\n1200,50,25%,1200", "'p' is not understood"),
        (f"{RATED}Unit cost,Price unit\n1200,50,25%,1200,100", "'Price unit' is not used"),
        (f"{RATED}Unit cost,Price UOM\n1200,50,25%,144,case", "'Price UOM' is not used"),
        (f"{QUOTES}\nA,N,12,1200,50,25%\nA,S,15,600,50,25%", "differs among the quotes"),
        (f"Demand,Lead time (days),On order,In transit,{USUAL}1200,30,0,500,50,3", "In transit"),
    ],
)
def test_what_could_change_the_order_is_said(solve, text, word):
    assert word in solve(text)[1]


def test_stock_typed_once_holds_in_every_quote(solve):
    text = f"{QUOTES},Lead time (days),On hand,Safety stock,On order\n"
    text += "A,North,15,1200,50,25%,30,150,100,500\nA,South,12,1200,50,25%,30,,,"
    found, _ = solve(text, best_per="SKU")
    assert (found.reorder_point.item(), found.order_now.item()) == (pytest.approx(200), 0)


def test_a_saved_winner_keeps_the_demand_that_it_took(tmp_path, cli):
    (tmp_path / "q.csv").write_text(f"{QUOTES}\nA,North,15,1200,50,25%\nA,South,12,,50,25%")
    cli("solve", tmp_path / "q.csv", "--best-per", "SKU", "--output", tmp_path / "best.csv")
    assert heard(tmp_path / "best.csv")[0].order_quantity.item() == pytest.approx(200)
