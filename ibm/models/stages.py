"""The list of stages, and of the tables that they keep."""

from ibm.models.cept_model import CeptModel
from ibm.models.hmm import Hmm
from ibm.models.joint import JOINT_HMM, JOINT_MODEL1
from ibm.models.model1 import Model1
from ibm.models.model2 import Model2
from ibm.models.model3 import Model3
from ibm.models.stage import Stage
from ibm.models.transfer import Transfer
from ibm.tables.fertility import Fertilities
from ibm.tables.jump import Jumps
from ibm.tables.offsets import Offsets
from ibm.tables.position import Positions

STAGES: dict[str, Stage] = {
    "M1": Model1(),
    "joint-M1": JOINT_MODEL1,
    "M2": Model2(),
    "HMM": Hmm(),
    "joint-HMM": JOINT_HMM,
    "transfer": Transfer(),
    "M3": Model3(),
    "M4": CeptModel(("relative",)),
    "M5": CeptModel(("relative", "vacancy")),
}

TABLES: dict[str, type] = {
    "alignment": Positions,
    "jump": Jumps,
    "distortion": Positions,
    "fertility": Fertilities,
    "relative": Offsets,
    "vacancy": Offsets,
}
