"""Joint training: the two directions learn by agreement (Liang, Taskar and Klein 2006).

Each direction runs an ordinary model. A link then counts the product of its two posteriors, once, for
both directions, so only what both believe is learnt. NULL and the jumps are each direction's own. The
agreed counts are backed off to affixes and spelling (ibm/tables/backoff.py).
"""

from ibm.models.hmm import Hmm
from ibm.models.model1 import Model1

JOINT_MODEL1 = Model1(null=0.1)
JOINT_HMM = Hmm(null=0.13, even=0.02, words=200)
