import pytest

from dispatcher.history.vocabulary import ALL
from dispatcher.tabular.encoding import detect_encoding

HEADERS = {
    "cp949": ["시간,1호기,2호기", "일시,발전량(MWh)", "측정일,소양강댐,충주댐"],
    "cp1250": [
        "Czas;Obciążenie [MW]",
        "Czas;Żarnowiec;Włocławek",
        "Čas;Výkon",
        "Datum;Dalešice;Štěchovice",
        "Idő;Teljesítmény",
        "Vrijeme;Đale;Čakovec",
        "Data;Porţile de Fier;Vânători şi Brădişor",
    ],
    "cp1254": ["Tarih;Güç (MW);Düşü", "Tarih;Ünite 1 Çıkış", "Zaman;Altınkaya;Karakaya Barajı"],
    "cp1252": [
        "Zeit;Fallhöhe;Durchfluß m³/s",
        "Data;Geração",
        "Date;Débit à l'aval;Température °C",
        "Tid;Vannføring;Blåsjø",
        "Fecha;Generación;Año",
    ],
    "gb18030": ["时间,1号机,2号机", "记录,隔河岩,水布垭"],
    "cp950": ["時間,總負載"],
    "cp932": ["日時,出力"],
    "cp1251": ["Время;Мощность", "Отметка;Саяно-Шушенская станция"],
}


@pytest.mark.parametrize(
    ("encoding", "header"), [(name, text) for name in HEADERS for text in HEADERS[name]]
)
def test_a_header_is_read_as_it_was_written(encoding, header):
    raw = f"{header}\n2024-03-14 00:00;5\n".encode(encoding)
    assert raw.decode(detect_encoding(raw, ALL)).splitlines()[0] == header
