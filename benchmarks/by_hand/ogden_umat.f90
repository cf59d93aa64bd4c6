! Ogden for solids as it is written by hand: the axes of F F^T by Jacobi's method, then stress and tangent in them.
! PROPS holds three mu, three alpha and the bulk modulus.
subroutine umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, stran, dstran, time, dtime, &
                temp, dtemp, predef, dpred, cmname, ndi, nshr, ntens, nstatv, props, nprops, coords, drot, pnewdt, &
                celent, dfgrd0, f, noel, npt, layer, kspt, kstep, kinc)
  implicit double precision (a-h, o-z)
  character(len=80) :: cmname
  dimension stress(6), statev(*), ddsdde(6, 6), props(*), f(3, 3), ddsddt(*), drplde(*), stran(*), dstran(*), &
    time(*), predef(*), dpred(*), coords(*), drot(*), dfgrd0(*)
  dimension b(3, 3), axes(3, 3), squares(3), tau(3), slope(3), stiffness(3, 3), dyads(6, 3), shear(6)
  integer, parameter :: row(6) = [1, 2, 3, 1, 1, 2], column(6) = [1, 2, 3, 2, 3, 3]

  det = f(1, 1)*(f(2, 2)*f(3, 3) - f(2, 3)*f(3, 2)) - f(1, 2)*(f(2, 1)*f(3, 3) - f(2, 3)*f(3, 1)) &
      + f(1, 3)*(f(2, 1)*f(3, 2) - f(2, 2)*f(3, 1))
  b = matmul(f, transpose(f))
  call jacobi()

  bulk = props(7); shift = log(det)/3; tau = 0; slope = 0
  sse = bulk/2*(det - 1)**2
  do i = 1, 3
    strain = log(squares(i))/2 - shift
    do k = 1, 3
      power = exp(props(3 + k)*strain)
      sse = sse + props(k)/props(3 + k)*(power - 1)
      tau(i) = tau(i) + props(k)*power
      slope(i) = slope(i) + props(k)*props(3 + k)*power
    end do
  end do
  sse = sse/det
  tau = (tau - sum(tau)/3)/det + bulk*(det - 1)
  do i = 1, 3
    stiffness(:, i) = (sum(slope)/9 - (slope + slope(i))/3)/det + bulk*(2*det - 1)
    stiffness(i, i) = stiffness(i, i) + slope(i)/det
    dyads(:, i) = axes(row, i)*axes(column, i)
  end do
  stress = matmul(dyads, tau)
  ddsdde = matmul(dyads, matmul(stiffness, transpose(dyads)))
  do i = 1, 2
    do j = i + 1, 3
      if (abs(squares(i) - squares(j)) > 1d-8*squares(i)) then
        g = (tau(i) - tau(j))*(squares(i) + squares(j))/(2*(squares(i) - squares(j)))
      else
        g = (stiffness(i, i) - stiffness(i, j))/2
      end if
      shear = axes(row, i)*axes(column, j) + axes(row, j)*axes(column, i)
      do k = 1, 6
        ddsdde(:, k) = ddsdde(:, k) + g*shear(k)*shear
      end do
    end do
  end do

contains

  subroutine jacobi()
    double precision :: turned(3)
    integer :: p, q, r, sweep
    axes = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])
    squares = [b(1, 1), b(2, 2), b(3, 3)]
    do sweep = 1, 20
      if (abs(b(1, 2)) + abs(b(1, 3)) + abs(b(2, 3)) < 1d-16*sum(squares)) exit
      do r = 1, 3
        p = mod(r, 3) + 1; q = mod(r + 1, 3) + 1
        if (abs(b(p, q)) < 1d-18*sum(squares)) cycle
        half = (squares(q) - squares(p))/2
        t = b(p, q)/(half + sign(sqrt(half**2 + b(p, q)**2), half))
        c = 1/sqrt(1 + t**2)
        squares(p) = squares(p) - t*b(p, q); squares(q) = squares(q) + t*b(p, q)
        other = c*(b(r, p) - t*b(r, q))
        b(r, q) = c*(b(r, q) + t*b(r, p)); b(q, r) = b(r, q)
        b(r, p) = other; b(p, r) = other
        b(p, q) = 0; b(q, p) = 0
        turned = c*(axes(:, p) - t*axes(:, q))
        axes(:, q) = c*(axes(:, q) + t*axes(:, p))
        axes(:, p) = turned
      end do
    end do
  end subroutine
end subroutine
