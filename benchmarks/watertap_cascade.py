"""Time WaterTAP's own three-stage low-salt-rejection flowsheet. Run by high_recovery.py, under WaterTAP's Python."""

import contextlib
import io
import json

from stopwatch import Stopwatch
from watertap_plant import register_pounce


def main() -> None:
    import pyomo.environ as pyo
    from watertap.flowsheets.lsrro import lsrro

    register_pounce()
    watch = Stopwatch()
    with contextlib.redirect_stdout(io.StringIO()):
        model, outcome = lsrro.run_lsrro_case(
            number_of_stages=3,
            water_recovery=0.55,
            Cin=70,
            Qin=1e-3,
            A_case=lsrro.ACase.optimize,
            B_case=lsrro.BCase.optimize,
            AB_tradeoff=lsrro.ABTradeoff.equality_constraint,
            has_NaCl_solubility_limit=True,
            has_calculated_concentration_polarization=True,
            has_calculated_ro_pressure_drop=True,
            permeate_quality_limit=1000e-6,
            AB_gamma_factor=1,
        )
    seconds, costing = watch.read(), model.fs.costing
    pyo.assert_optimal_termination(outcome)
    energy, cost = pyo.value(costing.specific_energy_consumption), pyo.value(costing.LCOW)
    print(json.dumps(seconds | {"kWh/m3": energy, "USD/m3": cost}))


if __name__ == "__main__":
    main()
