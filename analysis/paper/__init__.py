"""The experiments of Grawitter and Stark (2018), their figures and their report."""
