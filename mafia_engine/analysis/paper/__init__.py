"""The figures and claims of the paper by Stock and da Silva, made afresh."""
