! Calls VUMAT for each block of solid points, several times over and from the same state. It is compiled apart, as a solver is.
subroutine vumat_calls(n, blocks, passes, states, stretch, old, stress) bind(c)
  implicit none
  integer, value :: n, blocks, passes, states
  double precision :: stretch(n, 6, blocks), old(n, states, blocks), stress(n, 6, blocks)
  double precision :: new(n, states), zero(n, 9), increment(n, 6), density(n), temperature(n), internal(n), inelastic(n)
  character(len=80) :: cmname
  integer :: pass, k
  cmname = "RUBBER"; zero = 0; increment = 0; density = 1; temperature = 300
  do pass = 1, passes
    do k = 1, blocks
      call vumat(n, 3, 3, states, 0, 1, 0, 1d0, 1d0, 1d-3, cmname, zero, zero, zero, density, increment, zero, &
        temperature, zero, zero, zero, zero, old(1, 1, k), zero, zero, &
        temperature, stretch(1, 1, k), zero, zero, stress(1, 1, k), new, internal, inelastic)
    end do
  end do
end subroutine
