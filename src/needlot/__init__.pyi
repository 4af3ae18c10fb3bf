from .data import demo_cohort as demo_cohort
from .design.constraints import Cost as Cost
from .design.constraints import Custom as Custom
from .design.constraints import Parity as Parity
from .design.constraints import Precision as Precision
from .design.constraints import Quota as Quota
from .design.outcome import Effect as Effect
from .design.outcome import Variance as Variance
from .design.policy import Policy as Policy
from .design.problem import Problem as Problem
from .design.results import Design as Design
from .design.results import Frontier as Frontier
from .design.scale import Score as Score
from .errors import ConvergenceError as ConvergenceError
from .errors import InfeasibleError as InfeasibleError
from .errors import NeedlotError as NeedlotError
from .scoring.fitting import score as score
from .scoring.result import Scoring as Scoring
from .tables.reading import File as File

__version__: str
