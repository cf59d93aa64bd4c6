! Calls UMAT for a solid at each point, several times over and from the same state. It is compiled apart, as a solver is.
subroutine umat_calls(points, passes, nprops, props, old_state, F, results) bind(c)
  implicit none
  integer, value :: points, passes, nprops
  double precision :: props(*), old_state(2), F(3, 3, points), results(43, points)
  double precision :: state(2), other(9), old_F(9), pnewdt, spd, scd
  character(len=80) :: cmname
  integer :: pass, k
  cmname = "RUBBER"; other = 0; old_F = [1, 0, 0, 0, 1, 0, 0, 0, 1]; pnewdt = 1d36
  do pass = 1, passes
    do k = 1, points
      state = old_state; spd = 0; scd = 0
      call umat(results(1, k), state, results(7, k), results(43, k), spd, scd, 0d0, other, other, 0d0, other, other, &
        other, 1d0, 0d0, 0d0, other, other, cmname, 3, 3, 6, 2, props, nprops, other, other, pnewdt, 1d0, old_F, &
        F(1, 1, k), k, 1, 1, 1, 1, 1)
    end do
  end do
end subroutine
