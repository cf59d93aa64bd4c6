! Calls UHYPER once a point, as a solver does, from a file of its own so that nothing is inlined.
subroutine every_point(n, invariants, states, count, props, results) bind(c)
  use iso_c_binding
  implicit none
  integer(c_long), value :: n
  integer(c_int), value :: count
  real(c_double) :: invariants(n, 2), states(2, n), props(*), results(17, n), state(2), none(1)
  character(len=80), parameter :: name = "RUBBER"
  integer(c_long) :: p
  do p = 1, n
    state = states(:, p)
    call uhyper(invariants(p, 1), invariants(p, 2), 1d0, results(1, p), results(3, p), results(6, p), results(12, p), &
                0d0, 1, name, 1, 2, state, 0, none, none, count, props)
  end do
end subroutine
