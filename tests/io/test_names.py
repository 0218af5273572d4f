import pytest

from ecgtrust.io.names import role_of

NAMES = {
    "ecg": ["MLII", "aVF", "V", "mod.V1", "MCL1", "CM5", "EKG I", "ECG0", "chest_ecg", "Lead 2"],
    "acceleration": ["wrist_acc_x", "AccX", "Accelerometer_Z", "ay", "X"],
    "abp": ["ABP", "ART", "Arterial pressure"],
    "ppg": ["PLETH", "wrist_ppg", "BVP"],
    "breathing": ["RESP", "Resp Thorax", "BreathingWaveform", "ECG_RESP_24BIT"],
    "other": ["HR", "ECG_Quality", "ECG_R_Peaks", "EEG C3-A2", "PAP", "gyro_x", "Resp rate"],
    "unknown": ["value", "ch1", "Sample"],
}


@pytest.mark.parametrize("role", NAMES)
def test_roles(role):
    assert {name: role_of(name) for name in NAMES[role]} == dict.fromkeys(NAMES[role], role)


def test_x_in_volts_is_a_frank_lead():
    assert role_of("X", "mV") == "ecg"
