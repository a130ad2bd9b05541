"""Moving a suite from vcrpy or Betamax: adopting its traffic, and switching the old tool off afterwards."""
