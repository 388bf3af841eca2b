"""CSV and TOML as people save them, and the messages for mistakes in a pipeline."""

import pytest
from helpers import ROOT, SOIL, hills, pipeline, write_raster

import slopehazard
from slopehazard import InputError

CSV = (ROOT / "pipelines" / "full_example_ground.csv").read_text().replace("colluvium", "Löß")
TOML = 'title = "Vallée"\nground_table = "ground.csv"\n[dem]\npaths = "dem.tif"\n'
TOML += (
    '[ground."löß"]\nfraction = 0.4\n[ground.bedded-rock]\nfraction = 0.6\n[ground.bedded-rock.planar]\ndip = 21.5\n'
)
EUROPEAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("text")
    write_raster(path / "dem.tif", hills(20, 20))
    return path


def understood(folder, toml=TOML, csv=CSV, encoding="utf-8"):
    (folder / "pipeline.toml").write_bytes(toml.encode(encoding))
    (folder / "ground.csv").write_bytes(csv.encode(encoding))
    plan = slopehazard.dry_run(folder / "pipeline.toml")
    return plan["title"], plan["ground"]


def test_the_clean_files_are_read_rightly(folder):
    title, ground = understood(folder)
    assert title == "Vallée"
    assert ground["löß"]["mechanisms"] == {"shallow": SOIL | {"friction_angle": 33, "model_cov": 0.15}}
    assert {"dip": 21.5, "dip_direction": 325}.items() <= ground["bedded-rock"]["mechanisms"]["planar"].items()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(folder, encoding, newline):
    assert understood(folder, TOML.replace("\n", newline), CSV.replace("\n", newline), encoding) == understood(folder)


@pytest.mark.parametrize(
    "csv",
    [
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        "Ground parameters, 2024;;;\n;;;\n" + EUROPEAN.replace("\n", ";;\n;;;\n"),
        CSV.replace(",", "\t"),
        "Ground\n\n" + CSV.replace("\n", "\n\n"),
        CSV.replace(",", " , ").replace("shallow", "Shallow"),
        CSV.replace("unit_weight,cohesion,", "Unit weight (kN/m3),Cohesion [kPa],"),
        CSV.replace("1.5", '"1,5"'),
        CSV.replace("1.5", "１．５"),
        f"```csv\n{CSV}```\n",
    ],
)
def test_spreadsheet_habits(folder, csv):
    assert understood(folder, csv=csv) == understood(folder)


@pytest.mark.parametrize(
    ("csv", "message"),
    [
        (CSV.replace("1.5", '"1,500"'), "line 2.*decimal or thousands"),
        (EUROPEAN.replace("1,5", "1.500"), "decimal or thousands"),
        (CSV.replace("0.15,5", "0,15,5"), "line 3 has 15 cells"),
        (CSV.replace("1.5", "1,5"), "line 2"),
        (CSV.replace(",18,5,", ",18,5 kPa,"), "line 2: cohesion = '5 kPa' is not a number"),
        (CSV.replace("cohesion,", "cohesion (tsf),"), "cannot be converted to kPa"),
        (CSV.replace("cohesion_cov", "cohesion"), "twice"),
        (CSV + CSV.splitlines()[1], "repeats shallow"),
        (CSV + "Total,,1\n", "line 4 has the ground 'Total' and the mechanism ''"),
        (CSV.replace("1.5", "1.5\0").replace("Löß", "Löß" + " " * 200), "line 2 has a NUL"),
        ("", "no header row"),
    ],
)
def test_doubtful_tables_are_refused(folder, csv, message):
    with pytest.raises(InputError, match=message):
        understood(folder, csv=csv)


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (TOML.replace("0.4", "0,4"), "with a point"),
        (TOML.replace("dem.tif", "C:\\Users\\dem.tif"), "single quotes"),
        (TOML.replace("dem.tif", "C:\\temp\\new.tif"), "single quotes"),
        (TOML.replace('"Vallée"', "“Vallée”"), "plain quotes"),
        (TOML.replace("title", "titel"), "Did you mean 'title'"),
        (TOML.replace("0.4", "0.5"), "add up to 1"),
        (TOML.replace("fraction = 0.4", ""), "have no fraction"),
        ("format_version = 2\n" + TOML, "Upgrade"),
        ("", "dem is needed"),
    ],
)
def test_mistakes_in_the_pipeline_file(folder, toml, message):
    with pytest.raises(InputError, match=message):
        understood(folder, toml)


def test_keys_beside_a_preset_override_it(folder):
    ground = {"clay": {"preset": "stiff-clay", "cohesion": 9, "rotational": {"cohesion": 20}}}
    plan = slopehazard.dry_run(pipeline(folder / "dem.tif", ground=ground))
    mechanisms = plan["ground"]["clay"]["mechanisms"]
    assert [
        mechanisms["shallow"]["cohesion"],
        mechanisms["rotational"]["cohesion"],
        mechanisms["rotational"]["friction_angle"],
    ] == [9, 20, 23]
    assert plan["ground"]["clay"]["illustrative"]
    assert len(plan["tables_to_build"]) == 2
    assert any("rotational slides stay dry" in warning for warning in plan["warnings"])


@pytest.mark.parametrize("section", ["[ground.soil]", "[ground.soil.shallow]"])
def test_the_pipeline_overrides_its_table(folder, section):
    table = "ground,mechanism,unit_weight,cohesion,depth\nsoil,shallow,18,15,1.5\n"
    _, ground = understood(
        folder, f'ground_table = "ground.csv"\ndem.paths = "dem.tif"\n{section}\ncohesion = 1\n', table
    )
    assert ground["soil"]["mechanisms"]["shallow"] == {"unit_weight": 18, "cohesion": 1, "depth": 1.5}


def test_a_column_of_remarks_is_left_out_and_any_other_is_refused_with_a_way_out(folder):
    def with_column(name, cell):
        header, *rows = CSV.splitlines()
        return "\n".join([f"{header},{name}", *(f"{row},{cell}" for row in rows)])

    assert understood(folder, csv=with_column("remarks", "trial pit")) == understood(folder)
    with pytest.raises(InputError, match="name its column notes"):
        understood(folder, csv=with_column("borehole", "17"))
    with pytest.raises(InputError, match="Did you mean 'distribution'"):
        understood(folder, csv=with_column("distributon", "normal"))


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "řeka"), ("cp1251", "глина"), ("shift_jis", "粘土")])
def test_encoding_settles_other_code_pages(folder, encoding, name):
    toml = f'encoding = "{encoding}"\n' + TOML.replace("löß", name).replace("é", "e")
    assert name in understood(folder, toml, CSV.replace("Löß", name), encoding)[1]


def test_one_stray_byte_garbles_no_name(folder):
    understood(folder)
    (folder / "ground.csv").write_bytes(CSV.encode() + b"# \xe9\n")
    with pytest.raises(InputError, match="UTF-8 but for a byte on line 4"):
        slopehazard.dry_run(folder / "pipeline.toml")
