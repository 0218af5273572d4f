"""Small files in each format's layout, built from a made-up signal."""

import struct
import warnings

import numpy as np
import pytest

from ecgtrust.errors import EcgTrustError
from ecgtrust.io import read


@pytest.fixture(scope="session")
def counts():
    """Four seconds at 250 Hz of whole microvolts, with a spike for each beat."""
    beats = 1200 * np.exp(-(((np.arange(1000) % 200 - 90) / 3) ** 2))
    return np.round(beats + np.random.default_rng(0).normal(0, 40, 1000)).astype(int)


@pytest.fixture
def save(tmp_path):
    def save(content, name="ecg.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def refusal():
    """The message with which a file is refused, after checking that it is one sentence."""

    def refusal(path, **options):
        with pytest.raises(EcgTrustError) as caught:
            read(path, **options)
        message = str(caught.value)
        assert message.startswith(f"{path}: ") and message.isprintable()
        return message.removeprefix(f"{path}: ")

    return refusal


@pytest.fixture
def edf_bytes():
    def edf_bytes(values, *, width=250, onsets=None, claimed=None, unit=b"uV", limit=32767):
        records = np.asarray(values, "<i2").reshape(-1, width)
        labels = [b"EKG I"] + [b"EDF Annotations"] * (onsets is not None)
        head = f"{0:<8}{'X F 01-JAN-1970 Secret_Name':80}{'':80}01.01.2400.00.00"
        head += f"{256 * (len(labels) + 1):<8}{'' if onsets is None else 'EDF+D':44}"
        head += f"{claimed or len(records):<8}{width / 250:<8}{len(labels):<4}"
        low, high = b"-%d" % limit, b"%d" % limit
        rows = [
            [label, b"", unit, low, high, low, high, b"", b"%d" % n, b""]
            for label, n in zip(labels, (width, 16), strict=False)
        ]
        sizes = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
        data = head.encode() + b"".join(r[k].ljust(n) for k, n in enumerate(sizes) for r in rows)
        for k, record in enumerate(records):
            data += record.tobytes()
            if onsets is not None:
                data += f"+{onsets[k]}\x14\x14".encode().ljust(32, b"\0")
        return data

    return edf_bytes


@pytest.fixture
def ishne_bytes(counts):
    def ishne_bytes(claimed=1000, nanovolts=2000):
        head = bytearray(530)
        struct.pack_into("<8sH4ih40s", head, 0, b"ISHNE1.0", 0, 8, claimed, 522, 530, 1, b"Secret")
        struct.pack_into("<3h", head, 156, 2, 15, 6)
        struct.pack_into("<2h", head, 206, nanovolts, nanovolts)
        struct.pack_into("<h", head, 272, 250)
        return bytes(head) + np.column_stack([-counts, counts]).astype("<i2").tobytes()

    return ishne_bytes


@pytest.fixture
def aecg_text(counts):
    def strip(start_ms, values):
        leads = "".join(
            f'<component><sequence><code code="MDC_ECG_LEAD_{lead}"/><value>'
            '<origin value="1" unit="mV"/><scale value="2.5" unit="uV"/>'
            f"<digits>{' '.join(map(str, sign * values))}</digits></value></sequence></component>\n"
            for lead, sign in (("II", 1), ("AVR", -1))
        )
        return (
            '<component><sequenceSet><component><sequence><code code="TIME_RELATIVE"/><value>'
            f'<head value="{start_ms}" unit="ms"/><increment value="4" unit="ms"/></value>'
            f"</sequence></component>{leads}</sequenceSet></component>"
        )

    def aecg_text(starts_ms=(0,)):
        return (
            '<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3"><name>Secret</name>'
            '<component><series><code code="RHYTHM"/>'
            + "".join(strip(start, counts) for start in starts_ms)
            + '<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>'
            + strip(0, counts[:200])
            + "</derivedSeries></derivation></series></component></AnnotatedECG>"
        )

    return aecg_text


@pytest.fixture
def dicom_file(tmp_path, counts):
    from pydicom import Dataset
    from pydicom.dataset import FileMetaDataset

    def dataset(**fields):
        made = Dataset()
        made.update(fields)
        return made

    def group(label, originality, values):
        channels = [
            dataset(
                ChannelSourceSequence=[dataset(CodeValue=code, CodeMeaning="Ableitung")],
                ChannelSensitivity=2,
                ChannelSensitivityUnitsSequence=[dataset(CodeValue="uV")],
                ChannelSensitivityCorrectionFactor=0.5,
                ChannelBaseline=100,
            )
            for code in ("5.6.3-9-1", "2:2")
        ]
        made = dataset(
            MultiplexGroupLabel=label,
            WaveformOriginality=originality,
            NumberOfWaveformChannels=2,
            NumberOfWaveformSamples=len(values),
            SamplingFrequency=250,
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
        )
        made.add_new("WaveformPaddingValue", "OW", struct.pack("<h", -32768))
        made.add_new("WaveformData", "OW", np.repeat(values, 2).astype("<i2").tobytes())
        return made

    def dicom_file(values=counts, *, implicit=False, waveform=True, open_ended=False):
        made = dataset(
            PatientName="Secret^Name",
            SOPClassUID="1.2.840.10008.5.1.4.1.1." + ("9.1.1" if waveform else "104.1"),
            SOPInstanceUID="1.2.3",
        )
        if waveform:
            made.WaveformSequence = [
                group("MEDIAN BEAT", "DERIVED", counts[:200]),
                group("RHYTHM", "ORIGINAL", values),
            ]
            made["WaveformSequence"].is_undefined_length = open_ended
            for item in made.WaveformSequence:
                item.is_undefined_length_sequence_item = open_ended
        made.file_meta = FileMetaDataset()
        made.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2" + ("" if implicit else ".1")
        made.save_as(tmp_path / "IM0001", enforce_file_format=True)
        return tmp_path / "IM0001"

    return dicom_file


@pytest.fixture(scope="session")
def wfdb():
    """The reference reader. Importing it trips a deprecation warning in pandas."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import wfdb
    return wfdb
