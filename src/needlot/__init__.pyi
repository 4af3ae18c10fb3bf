from .compare.bands import frontier_bands as frontier_bands
from .compare.real_recall import solve_real_recall as solve_real_recall
from .compare.rivals import rivals as rivals
from .data import demo_cohort as demo_cohort
from .design.constraints import Cost as Cost
from .design.constraints import Custom as Custom
from .design.constraints import Parity as Parity
from .design.constraints import Precision as Precision
from .design.constraints import Quota as Quota
from .design.figures import Figures as Figures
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
from .report.decision import decision_report as decision_report
from .scoring.fitting import score as score
from .scoring.result import Scoring as Scoring
from .study.run import run_study as run_study
from .tables.reading import File as File

__version__: str
