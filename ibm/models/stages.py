"""The list of stages. All else about a stage is said by its class."""

from ibm.models import cept_model, hmm, joint, model1, model2, model3, transfer
from ibm.models.stage import Stage

STAGES: dict[str, Stage] = {
    stage.name: stage
    for stage in (
        model1.Model1(),
        joint.JointModel1(),
        model2.Model2(),
        hmm.Hmm(),
        joint.JointHmm(),
        transfer.Transfer(),
        model3.Model3(),
        cept_model.Model4(),
        cept_model.Model5(),
    )
}


def table_kinds() -> dict[str, type]:
    return {name: kind for stage in STAGES.values() for name, kind in stage.tables.items()}
