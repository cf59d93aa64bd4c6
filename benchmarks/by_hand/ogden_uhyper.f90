! Ogden with damage as it is written by hand: the eigenvalues by Cardano's formula, then the chain rule through them.
! Equal eigenvalues are pushed apart, which costs the second derivatives their digits there.
subroutine uhyper(bi1, bi2, aj, u, ui1, ui2, ui3, temp, noel, cmname, incmpflag, numstatev, statev, &
                  numfieldv, fieldv, fieldvinc, numprops, props)
  implicit double precision (a-h, o-z)
  character(len=80) :: cmname
  dimension u(2), ui1(3), ui2(6), ui3(6), statev(*), fieldv(*), fieldvinc(*), props(*), z(3)
  double precision, parameter :: mu(3) = [0.63d0, 0.0012d0, -0.01d0], alpha(3) = [1.3d0, 5d0, -2d0]
  double precision, parameter :: zeta_max = 0.8d0, iota = 1d0, third_of_a_turn = 2*acos(-1d0)/3

  radius = sqrt(max(bi1**2 - 3*bi2, 1d-8))/3
  cosine = (2*bi1**3 - 9*bi1*bi2 + 27)/(54*radius**3)
  angle = acos(max(-1 + 1d-8, min(1 - 1d-8, cosine)))/3
  z(1) = bi1/3 + 2*radius*cos(angle)
  z(2) = bi1/3 + 2*radius*cos(angle + third_of_a_turn)
  z(3) = bi1 - z(1) - z(2)

  psi = 0; w1 = 0; w2 = 0; w11 = 0; w12 = 0; w22 = 0
  do i = 1, 3
    x = z(i); xlog = log(x); df = 0; ddf = 0
    do k = 1, 3
      power = exp(alpha(k)/2*xlog)
      psi = psi + mu(k)/alpha(k)*(power - 1)
      df = df + mu(k)/2*power
      ddf = ddf + mu(k)/2*(alpha(k)/2 - 1)*power
    end do
    df = df/x
    ddf = ddf/x**2
    ! The rates of this root by the invariants.
    per_slope = 1/((x - z(mod(i, 3) + 1))*(x - z(mod(i + 1, 3) + 1)))
    curvature = 6*x - 2*bi1
    x1 = x**2*per_slope
    x2 = -x*per_slope
    w1 = w1 + df*x1
    w2 = w2 + df*x2
    w11 = w11 + ddf*x1**2 + df*(4*x*x1 - curvature*x1**2)*per_slope
    w12 = w12 + ddf*x1*x2 + df*(2*x*x2 - x1 - curvature*x1*x2)*per_slope
    w22 = w22 + ddf*x2**2 + df*(-2*x2 - curvature*x2**2)*per_slope
  end do

  decay = exp(-max(psi, statev(1))/iota)
  remaining = 1 - zeta_max*(1 - decay)
  softening = merge(zeta_max/iota*decay, 0d0, psi >= statev(1))
  statev(1) = max(psi, statev(1))
  statev(2) = 1 - remaining
  u = remaining*psi
  ui1 = [remaining*w1, remaining*w2, 0d0]
  ui2 = 0
  ui2(1) = remaining*w11 - softening*w1**2
  ui2(2) = remaining*w22 - softening*w2**2
  ui2(4) = remaining*w12 - softening*w1*w2
  ui3 = 0
end subroutine
