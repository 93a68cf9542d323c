import re
from pathlib import Path

import pytest

from tests.acquisition.helpers import COARSE, configure

ANTENNAS = {"secret horn": {}, "rival probe": {}}
FILLED = {
    "laboratory": "Range 4, <b>Main Street</b>",
    "location": "Hall B",
    "customer": "Müller & Söhne",
    "conditions": "22 °C",
    "traceability": "Attenuator 7, certificate 1234",
    "authorized_by": "Head of the range",
    "issued": "2026-05-04",
    "antennas": {
        "1": {
            "number": '26-001";}</style>',
            "description": "Probe",
            "serial_number": 77,
            "received": "2026-04-30",
            "condition": "Good",
        }
    },
}


@pytest.fixture
def certify(polrange):
    simulated = {name: {"polar_angle_deg": 95, "longitude_deg": 20} for name in ANTENNAS}
    tables = {
        "antennas": ANTENNAS,
        "scan": COARSE,
        "range": {"distance_m": 3},
        "simulator": {"distance_m": 3, "antennas": simulated},
    }
    configure(**tables)
    polrange("acquire", "--through", "--set", "1,secret horn,rival probe", "--yes")

    def write(certificate):
        configure(**tables, certificate=certificate)
        return polrange("report", "--certificate", "1").stderr, Path("certificate.html").read_text(
            encoding="utf-8"
        )

    return write


def test_it_has_every_item_and_names_no_other_antenna(certify):
    said, page = certify(FILLED)
    assert "certificate-incomplete" not in said
    for text in (
        "Hall B",
        "Müller &amp; Söhne",
        "&lt;b&gt;Main",
        ">77<",
        "Realized gain",
        "coverage factor",
        "counter(pages)",
        "End of certificate",
    ):
        assert text in page
    assert page.count("</style>") == 1
    assert not re.search("secret|rival|not stated|accredit", page)


def test_a_missing_field_is_not_invented(certify):
    said, page = certify({})
    assert "[certificate-incomplete]" in said
    assert page.count("<dd>not stated</dd>") == 10
