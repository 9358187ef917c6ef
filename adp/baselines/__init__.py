"""The policies that `adp` is compared with: MPC, the installers' rule and slope learning."""
