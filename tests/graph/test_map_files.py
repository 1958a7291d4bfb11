"""KML, tables with WKT, and what else makes a map's file awkward."""

import gzip
import json
import shutil
import zipfile

import geopandas
import pandas as pd
import pytest
import shapely
from shapely import box
from support.files import edge_set

import fastdagar as fd

pytestmark = pytest.mark.filterwarnings("error::fastdagar.InputWarning")
SHAPES = [box(10, 50, 11, 51), box(11, 50, 12, 51), box(12, 50, 13, 51)]
ROW = geopandas.GeoDataFrame({"code": list("ABC")}, geometry=SHAPES, crs=4326)
PATH = (("A", "B"), ("B", "C"))


def placemark(name, shape, gap=" "):
    points = gap.join(f"{x},{y},0" for x, y in shapely.get_coordinates(shape))
    inner = f"<coordinates>{gap}{points}{gap}</coordinates>"
    ring = f"<Polygon><outerBoundaryIs><LinearRing>{inner}</LinearRing></outerBoundaryIs></Polygon>"
    body = ring if shape.area else f"<Point>{inner}</Point>"
    return f'<Placemark id="map.{ord(name[0])}"><name>{name}</name>{body}</Placemark>'


def kml(*folders, encoding="UTF-8"):
    inside = "".join(f"<Folder><name>f{k}</name>{each}</Folder>" for k, each in enumerate(folders))
    head = f'<?xml version="1.0" encoding="{encoding}"?>\n'
    return f'{head}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{inside}</Document></kml>'


MARKS = [placemark(name, shape) for name, shape in zip("ABC", SHAPES, strict=True)]
INDENTED = "\n".join(placemark(n, s, "\n    ") for n, s in zip("ABC", SHAPES, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fd.Graph.from_file(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("map.kml", kml("".join(MARKS))),
        ("indented.KML", kml(INDENTED)),
        ("folders.kml", kml(*MARKS)),
        ("map.xml", kml(INDENTED)),
        ("utf16.kml", kml(INDENTED, encoding="UTF-16").encode("utf-16")),
        ("map.kml.gz", gzip.compress(kml(INDENTED).encode())),
        ("geojson.txt", ROW.to_json(drop_id=True)),
    ],
    ids=lambda value: value[:14] if isinstance(value, str) else "",
)
def test_kml_and_misnamed_maps(read, name, content):
    graph = read(name, content)
    assert graph.edges == PATH
    assert graph.distances() == pytest.approx(70.7, abs=0.1)


def test_kmz_labels_and_levels(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "map.kmz", "w") as archive:
        archive.writestr("doc.kml", kml("".join(MARKS), placemark("A", SHAPES[0].centroid)))
        archive.writestr("files/icon.png", "")
    with pytest.warns(fd.InputWarning, match="Left out 1 placemark"):
        assert fd.Graph.from_file(tmp_path / "map.kmz").edges == PATH
    levels = kml("".join(MARKS), placemark("State", box(10, 50, 13, 51)))
    with pytest.raises(fd.InputError, match="layers f0, f1"):
        read("levels.kml", levels)
    assert read("levels.kml", levels, layer="f0").edges == PATH
    latin = kml(placemark("Doña", SHAPES[0]), encoding="ISO-8859-1").encode("latin-1")
    assert read("latin.kml", latin).regions == ("Doña",)


def test_kml_with_a_table_of_attributes(read):
    """As GDAL 3.12 writes it. Earlier versions put the values under the wrong fields."""
    schema = '<Schema name="m" id="m"><SimpleField name="fips" type="string"/></Schema>'
    row = (
        '</name><ExtendedData><SchemaData schemaUrl="#m"><SimpleData name="fips">{}</SimpleData>'
        "</SchemaData></ExtendedData>"
    )
    names = {"01": "x", "02": "y", "03": "z"}
    marks = [
        placemark(name, shape).replace("</name>", row.format(fips))
        for (fips, name), shape in zip(names.items(), SHAPES, strict=True)
    ]
    text = kml("".join(marks)).replace("<Folder>", schema + "<Folder>")
    assert read("m.kml", text).names == names


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("code,WKT", '{code},"{wkt}"'),
        ("the_geom;code", "{wkt};{code}"),
        ("Districts, 2020\n\ncode\tcentre\tshape", "{code}\tPOINT (1 2)\t{wkt}"),
        ("code,geometry", "{code},{wkt}"),
        ("code|geom", "{code}|SRID=4326;{multi}"),
        ("code,geom", "{code},{wkb}"),
        ("code;geo_shape", '{code};"{json}"'),
        ("code,long", '{code},"{long}"'),
    ],
)
def test_tables_with_shapes(read, head, row):
    rows = [
        row.format(
            code=code,
            wkt=shape.wkt,
            multi=shapely.force_3d(shapely.MultiPolygon([shape])).wkt,
            wkb=shape.wkb_hex,
            json=shapely.to_geojson(shape).replace('"', '""'),
            long=shape.segmentize(0.0003).wkt if "long" in row else "",
        )
        for code, shape in zip("ABC", SHAPES, strict=True)
    ]
    graph = read("map.csv", "\n".join([head, *rows]))
    assert graph.edges == PATH
    assert (graph._geometry.crs is not None) == ("SRID" in row)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("WKT", "to do"), ("outline", "NA"), ("outline", "POLYGON EMPTY"), ("outline", "")],
)
def test_a_first_row_without_a_shape_is_no_header(read, heading, cell):
    with pytest.raises(fd.InputError, match=r"Row 1 of the column|no shape for A"):
        read("map.csv", f'code,{heading}\nA,{cell}\nB,"{SHAPES[1]}"\nC,"{SHAPES[2]}"\n')


def test_wkt_in_a_workbook_a_frame_and_with_a_prj(tmp_path):
    table = pd.DataFrame(ROW.to_wkt())
    table.to_excel(tmp_path / "map.xlsx", index=False)
    table.to_csv(tmp_path / "map.csv")
    assert fd.Graph.from_file(tmp_path / "map.xlsx").edges == PATH
    assert fd.Graph.from_geometry(table).edges == PATH
    (tmp_path / "map.prj").write_text(ROW.crs.to_wkt("WKT1_ESRI"))
    assert fd.Graph.from_file(tmp_path / "map.csv").distances() == pytest.approx(70.7, abs=0.1)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", f'id,WKT\nA,"{SHAPES[0].wkt}"\nB,"{SHAPES[1].wkt[:-9]}"\n', "Row 2 .* WKT"),
        ("a.csv", f'A,"{SHAPES[0].wkt}"\nB,"{SHAPES[1].wkt}"\n', "WKT, but no header"),
        ("a.csv", "id,WKT\nA,POINT (1 2)\nB,POINT (2 2)\n", "points or lines"),
        ("a.csv", 'id,geometry\n11,"list(c(1, 2, 3))"\n12,"list(c(2, 3, 4))"\n', "is no id"),
        ("a.gml", "<x/>", "is GML"),
        ("a.xml", '<?xml version="1.0"?><a xmlns:gml="http://www.opengis.net/gml"/>', "is GML"),
        ("a.tab", "!table\n!version 300\n", "MapInfo"),
        ("a.svg", "<svg/>", "SVG"),
        ("a.tif", b"II*\0", "raster"),
        ("a.json", '{"a": ["b"]}', "JSON, but not GeoJSON"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not a GeoPackage"),
        ("a.kml", kml(""), "KML with no placemarks"),
        ("a.kml", kml(INDENTED)[:-30], "Cannot read the map in a.kml"),
    ],
    ids=range(13),
)
def test_refusals_name_the_format(read, name, content, message):
    with pytest.raises(fd.InputError, match=message):
        read(name, content)


def test_a_geodatabase_is_named(tmp_path):
    ROW.to_file(tmp_path / "a.gdb", driver="OpenFileGDB")
    for path in tmp_path / "a.gdb", shutil.make_archive(tmp_path / "b", "zip", tmp_path, "a.gdb"):
        with pytest.raises(fd.InputError, match="geodatabase"):
            fd.Graph.from_file(path)


@pytest.mark.parametrize("name", ["m.shp", "m.gpkg", "m.geojson", "m.fgb", "m.zip"])
@pytest.mark.parametrize("folder", ["new!", "a.zip", "{x} #1;é"])
def test_any_path_is_read(tmp_path, folder, name):
    (tmp_path / "plain").mkdir()
    ROW.to_file(tmp_path / "plain" / name.replace("zip", "shp.zip"))
    place = (tmp_path / "plain").rename(tmp_path / folder)
    assert fd.Graph.from_file(place / name.replace("zip", "shp.zip")).edges == PATH


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_its_code_page(tmp_path, encoding, zipped):
    folder = tmp_path / "in"
    folder.mkdir()
    ROW.assign(name=["Doña Ana", "Köln", "Évora"]).to_file(folder / "m.shp", encoding=encoding)
    (folder / "m.cpg").unlink()
    (folder / "m.dbf").rename(folder / "M.DBF")
    path = shutil.make_archive(tmp_path / "m", "zip", folder) if zipped else folder / "m.shp"
    assert list(fd.Graph.from_file(path).names.values()) == ["Doña Ana", "Köln", "Évora"]


@pytest.mark.parametrize("id", ["code", None])
def test_a_region_on_two_rows_is_joined(read, id):
    exclave = geopandas.GeoDataFrame({"code": ["C"]}, geometry=[box(10, 53, 11, 54)], crs=4326)
    with pytest.warns(fd.InputWarning, match="Joined the polygons of 1 region .*: C"):
        graph = read("m.geojson", pd.concat([ROW, exclave]).to_json(drop_id=True), id=id)
    assert edge_set(graph.edges) == edge_set(PATH)
    assert sorted(shapely.area(graph._geometry.to_numpy())) == [1, 1, 2]


def test_a_map_without_ids(read):
    with pytest.raises(fd.InputError, match=r"it has deaths\. Add a column of ids"):
        read("m.geojson", ROW.drop(columns="code").assign(deaths=7).to_json(drop_id=True))


@pytest.mark.parametrize("ids", [[1003, 1001, 1005], ["03", "01", "05"]])
def test_ids_that_only_the_features_have(read, ids):
    collection = json.loads(ROW.geometry.to_json())
    for feature, id in zip(collection["features"], ids, strict=True):
        feature["id"] = id
    assert read("m.geojson", json.dumps(collection)).regions == tuple(map(str, ids))


def test_a_map_of_two_levels_is_noticed():
    state = geopandas.GeoDataFrame({"code": ["S"]}, geometry=[box(10, 50, 13, 51)], crs=4326)
    with pytest.warns(fd.InputWarning, match="of S each cover several"):
        fd.Graph.from_geometry(pd.concat([ROW, state]))
