"""Permanent set. docs/library.md has the derivation and the sources."""

from constitutive.language import energy, inverse, positive, tensor_state


@tensor_state
def reformed_chains(old, C, damage, old_damage):
    return old + (damage - old_damage) * inverse(C)


@energy(tensor=reformed_chains)
def permanent_set(CA, damage, *, mu_r=positive(0.1)):
    """Chains that damage breaks join again, free of stress, as a neo-Hookean network. Add it after a damage law."""
    return mu_r / 2 * (CA - 3 * damage)
