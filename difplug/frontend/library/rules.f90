! The table of rules for BLAS and LAPACK. Each rule is a routine that has the derivatives of the
! library's routine of that name. difplug follows it in place of a call that has active arguments.
!
! x in a name stands for S and D, and real(wp) for that precision. A logical argument such as uplo_u
! is true where the caller's letter is U. frozen(a) has the value of a and no derivative, and
! change(a) has its derivatives and the value 0. LIBRARY_x... calls the library itself.
!
! The last arguments may be difplug's own: order is that of the derivative, varies tells whether beta
! is active, and f and e take the factors of a matrix and its change.

integer function ix(i, n, inc)
  ix = merge(0, (1 - n)*inc, inc >= 0) + (i - 1)*inc + 1
end

! With beta = 0 the vector need not have been set, unless its product with beta has a derivative.
subroutine scaled(y, beta, varies)
  real(wp) :: y, beta
  logical :: varies
  if (varies .or. beta /= 0) then
    y = beta*y
  else
    y = 0
  end if
end

! Level 1

subroutine xAXPY(n, alpha, x, incx, y, incy)
  real(wp) :: alpha, x(*)
  real(wp), intent(inout) :: y(*)
  do i = 1, n
    y(ix(i, n, incy)) = y(ix(i, n, incy)) + alpha*x(ix(i, n, incx))
  end do
end

subroutine xCOPY(n, x, incx, y, incy)
  real(wp) :: x(*)
  real(wp), intent(inout) :: y(*)
  do i = 1, n
    y(ix(i, n, incy)) = x(ix(i, n, incx))
  end do
end

subroutine xSCAL(n, alpha, x, incx)
  real(wp) :: alpha
  real(wp), intent(inout) :: x(*)
  do i = 1, merge(n, 0, incx > 0)
    x(ix(i, n, incx)) = alpha*x(ix(i, n, incx))
  end do
end

subroutine xSWAP(n, x, incx, y, incy)
  real(wp), intent(inout) :: x(*), y(*)
  real(wp) :: t
  do i = 1, n
    t = x(ix(i, n, incx))
    x(ix(i, n, incx)) = y(ix(i, n, incy))
    y(ix(i, n, incy)) = t
  end do
end

subroutine xROT(n, x, incx, y, incy, c, s)
  real(wp), intent(inout) :: x(*), y(*)
  real(wp) :: c, s, u, v
  do i = 1, n
    u = x(ix(i, n, incx))
    v = y(ix(i, n, incy))
    x(ix(i, n, incx)) = c*u + s*v
    y(ix(i, n, incy)) = c*v - s*u
  end do
end

real(wp) function xDOT(n, x, incx, y, incy) result(total)
  real(wp) :: x(*), y(*)
  total = 0
  do i = 1, n
    total = total + x(ix(i, n, incx))*y(ix(i, n, incy))
  end do
end

real(wp) function xASUM(n, x, incx) result(total)
  real(wp) :: x(*)
  total = 0
  do i = 1, merge(n, 0, incx > 0)
    total = total + abs(x(ix(i, n, incx)))
  end do
end

real(wp) function xNRM2(n, x, incx) result(total)
  real(wp) :: x(*), unit
  unit = 0
  do i = 1, n
    unit = max(unit, abs(frozen(x(ix(i, n, incx)))))
  end do
  if (unit < tiny(unit)) unit = 1
  total = 0
  do i = 1, n
    total = total + (x(ix(i, n, incx))/unit)**2
  end do
  total = unit*sqrt(total)
end

integer function IxAMAX(n, x, incx) result(largest_at)
  real(wp) :: x(*), largest
  largest_at = 0
  largest = -1
  do i = 1, merge(n, 0, incx > 0)
    if (abs(x(ix(i, n, incx))) > largest) then
      largest = abs(x(ix(i, n, incx)))
      largest_at = i
    end if
  end do
end

! Level 2

subroutine xGEMV(trans_n, m, n, alpha, a, lda, x, incx, beta, y, incy, varies)
  logical :: trans_n, varies
  real(wp) :: alpha, a(lda,*), x(*), beta, t
  real(wp), intent(inout) :: y(*)
  if (m < 1 .or. n < 1) return
  do i = 1, merge(m, n, trans_n)
    call scaled(y(ix(i, merge(m, n, trans_n), incy)), beta, varies)
  end do
  do j = 1, n
    if (trans_n) then
      t = alpha*x(ix(j, n, incx))
      do i = 1, m
        y(ix(i, m, incy)) = y(ix(i, m, incy)) + t*a(i,j)
      end do
    else
      t = 0
      do i = 1, m
        t = t + a(i,j)*x(ix(i, m, incx))
      end do
      y(ix(j, n, incy)) = y(ix(j, n, incy)) + alpha*t
    end if
  end do
end

subroutine xGBMV(trans_n, m, n, kl, ku, alpha, a, lda, x, incx, beta, y, incy, varies)
  logical :: trans_n, varies
  real(wp) :: alpha, a(lda,*), x(*), beta
  real(wp), intent(inout) :: y(*)
  if (m < 1 .or. n < 1) return
  do i = 1, merge(m, n, trans_n)
    call scaled(y(ix(i, merge(m, n, trans_n), incy)), beta, varies)
  end do
  do j = 1, n
    do i = max(1, j - ku), min(m, j + kl)
      k = merge(ix(i, m, incy), ix(j, n, incy), trans_n)
      y(k) = y(k) + alpha*a(ku+1+i-j,j)*x(merge(ix(j, n, incx), ix(i, m, incx), trans_n))
    end do
  end do
end

! What the element (i,j) of a symmetric matrix, and its mirror image, add to a product.
subroutine mirrored(element, i, j, n, x, incx, y, incy)
  real(wp) :: element, x(*), y(*)
  y(ix(i, n, incy)) = y(ix(i, n, incy)) + element*x(ix(j, n, incx))
  if (i /= j) y(ix(j, n, incy)) = y(ix(j, n, incy)) + element*x(ix(i, n, incx))
end

integer function in_packed(uplo_u, n, i, j)
  logical :: uplo_u
  in_packed = i + merge(j*(j - 1), (j - 1)*(2*n - j), uplo_u)/2
end

subroutine xSYMV(uplo_u, n, alpha, a, lda, x, incx, beta, y, incy, varies)
  logical :: uplo_u, varies
  real(wp) :: alpha, a(lda,*), x(*), beta
  real(wp), intent(inout) :: y(*)
  do i = 1, n
    call scaled(y(ix(i, n, incy)), beta, varies)
  end do
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      call mirrored(alpha*a(i,j), i, j, n, x, incx, y, incy)
    end do
  end do
end

subroutine xSBMV(uplo_u, n, k, alpha, a, lda, x, incx, beta, y, incy, varies)
  logical :: uplo_u, varies
  real(wp) :: alpha, a(lda,*), x(*), beta
  real(wp), intent(inout) :: y(*)
  do i = 1, n
    call scaled(y(ix(i, n, incy)), beta, varies)
  end do
  do j = 1, n
    do i = merge(max(1, j - k), j, uplo_u), merge(j, min(n, j + k), uplo_u)
      call mirrored(alpha*a(merge(k, 0, uplo_u)+1+i-j,j), i, j, n, x, incx, y, incy)
    end do
  end do
end

subroutine xSPMV(uplo_u, n, alpha, a, x, incx, beta, y, incy, varies)
  logical :: uplo_u, varies
  real(wp) :: alpha, a(*), x(*), beta
  real(wp), intent(inout) :: y(*)
  do i = 1, n
    call scaled(y(ix(i, n, incy)), beta, varies)
  end do
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      call mirrored(alpha*a(in_packed(uplo_u, n, i, j)), i, j, n, x, incx, y, incy)
    end do
  end do
end

subroutine xGER(m, n, alpha, x, incx, y, incy, a, lda)
  real(wp) :: alpha, x(*), y(*)
  real(wp), intent(inout) :: a(lda,*)
  do j = 1, n
    do i = 1, m
      a(i,j) = a(i,j) + x(ix(i, m, incx))*(alpha*y(ix(j, n, incy)))
    end do
  end do
end

subroutine xSYR(uplo_u, n, alpha, x, incx, a, lda)
  logical :: uplo_u
  real(wp) :: alpha, x(*)
  real(wp), intent(inout) :: a(lda,*)
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      a(i,j) = a(i,j) + x(ix(i, n, incx))*(alpha*x(ix(j, n, incx)))
    end do
  end do
end

subroutine xSYR2(uplo_u, n, alpha, x, incx, y, incy, a, lda)
  logical :: uplo_u
  real(wp) :: alpha, x(*), y(*), t
  real(wp), intent(inout) :: a(lda,*)
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      t = x(ix(i, n, incx))*y(ix(j, n, incy)) + y(ix(i, n, incy))*x(ix(j, n, incx))
      a(i,j) = a(i,j) + alpha*t
    end do
  end do
end

subroutine xSPR(uplo_u, n, alpha, x, incx, a)
  logical :: uplo_u
  real(wp) :: alpha, x(*)
  real(wp), intent(inout) :: a(*)
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      k = in_packed(uplo_u, n, i, j)
      a(k) = a(k) + x(ix(i, n, incx))*(alpha*x(ix(j, n, incx)))
    end do
  end do
end

subroutine xTRMV(uplo_u, trans_n, diag_u, n, a, lda, x, incx)
  logical :: uplo_u, trans_n, diag_u
  real(wp) :: a(lda,*), t
  real(wp), intent(inout) :: x(*)
  do k = 1, n
    j = merge(k, n + 1 - k, uplo_u .eqv. trans_n)
    t = x(ix(j, n, incx))
    if (.not. diag_u) x(ix(j, n, incx)) = t*a(j,j)
    do i = merge(1, j + 1, uplo_u), merge(j - 1, n, uplo_u)
      if (trans_n) then
        x(ix(i, n, incx)) = x(ix(i, n, incx)) + t*a(i,j)
      else
        x(ix(j, n, incx)) = x(ix(j, n, incx)) + a(i,j)*x(ix(i, n, incx))
      end if
    end do
  end do
end

subroutine xTRSV(uplo_u, trans_n, diag_u, n, a, lda, x, incx)
  logical :: uplo_u, trans_n, diag_u
  real(wp) :: a(lda,*), t
  real(wp), intent(inout) :: x(*)
  do k = 1, n
    j = merge(n + 1 - k, k, uplo_u .eqv. trans_n)
    t = x(ix(j, n, incx))
    if (trans_n .and. .not. diag_u) t = t/a(j,j)
    do i = merge(1, j + 1, uplo_u), merge(j - 1, n, uplo_u)
      if (trans_n) then
        x(ix(i, n, incx)) = x(ix(i, n, incx)) - t*a(i,j)
      else
        t = t - a(i,j)*x(ix(i, n, incx))
      end if
    end do
    if (.not. (trans_n .or. diag_u)) t = t/a(j,j)
    x(ix(j, n, incx)) = t
  end do
end

! Level 3

subroutine xGEMM(transa_n, transb_n, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, varies)
  logical :: transa_n, transb_n, varies
  real(wp) :: alpha, a(lda,*), b(ldb,*), beta, t
  real(wp), intent(inout) :: c(ldc,*)
  do j = 1, n
    do i = 1, m
      call scaled(c(i,j), beta, varies)
    end do
  end do
  do j = 1, n
    do l = 1, k
      t = alpha*merge(b(l,j), b(j,l), transb_n)
      do i = 1, m
        c(i,j) = c(i,j) + t*merge(a(i,l), a(l,i), transa_n)
      end do
    end do
  end do
end

subroutine xSYMM(side_l, uplo_u, m, n, alpha, a, lda, b, ldb, beta, c, ldc, varies)
  logical :: side_l, uplo_u, varies
  real(wp) :: alpha, a(lda,*), b(ldb,*), beta
  real(wp), intent(inout) :: c(ldc,*)
  do j = 1, n
    do i = 1, m
      call scaled(c(i,j), beta, varies)
      k = merge(i, j, side_l)
      do l = 1, merge(m, n, side_l)
        c(i,j) = c(i,j) + alpha*merge(b(l,j), b(i,l), side_l) &
                 *merge(a(min(k, l),max(k, l)), a(max(k, l),min(k, l)), uplo_u)
      end do
    end do
  end do
end

subroutine xSYRK(uplo_u, trans_n, n, k, alpha, a, lda, beta, c, ldc, varies)
  logical :: uplo_u, trans_n, varies
  real(wp) :: alpha, a(lda,*), beta
  real(wp), intent(inout) :: c(ldc,*)
  call xSYR2K(uplo_u, trans_n, n, k, alpha/2, a, lda, a, lda, beta, c, ldc, varies)
end

subroutine xSYR2K(uplo_u, trans_n, n, k, alpha, a, lda, b, ldb, beta, c, ldc, varies)
  logical :: uplo_u, trans_n, varies
  real(wp) :: alpha, a(lda,*), b(ldb,*), beta
  real(wp), intent(inout) :: c(ldc,*)
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      call scaled(c(i,j), beta, varies)
      do l = 1, k
        c(i,j) = c(i,j) + alpha*merge(a(i,l)*b(j,l) + b(i,l)*a(j,l), &
                                      a(l,i)*b(l,j) + b(l,i)*a(l,j), trans_n)
      end do
    end do
  end do
end

subroutine triangular(solves, side_l, uplo_u, trans_n, diag_u, m, n, alpha, a, lda, b, ldb)
  logical :: solves, side_l, uplo_u, trans_n, diag_u
  real(wp) :: alpha, a(lda,*), b(ldb,*), v(merge(m, n, side_l))
  do k = 1, merge(n, m, side_l)
    do i = 1, size(v)
      v(i) = alpha*merge(b(i,k), b(k,i), side_l)
    end do
    if (solves) then
      call xTRSV(uplo_u, trans_n .eqv. side_l, diag_u, size(v), a, lda, v, 1)
    else
      call xTRMV(uplo_u, trans_n .eqv. side_l, diag_u, size(v), a, lda, v, 1)
    end if
    do i = 1, size(v)
      b(merge(i, k, side_l),merge(k, i, side_l)) = v(i)
    end do
  end do
end

subroutine xTRMM(side_l, uplo_u, trans_n, diag_u, m, n, alpha, a, lda, b, ldb)
  logical :: side_l, uplo_u, trans_n, diag_u
  real(wp) :: alpha, a(lda,*)
  real(wp), intent(inout) :: b(ldb,*)
  call triangular(.false., side_l, uplo_u, trans_n, diag_u, m, n, alpha, a, lda, b, ldb)
end

subroutine xTRSM(side_l, uplo_u, trans_n, diag_u, m, n, alpha, a, lda, b, ldb)
  logical :: side_l, uplo_u, trans_n, diag_u
  real(wp) :: alpha, a(lda,*)
  real(wp), intent(inout) :: b(ldb,*)
  call triangular(.true., side_l, uplo_u, trans_n, diag_u, m, n, alpha, a, lda, b, ldb)
end

! Linear systems
!
! The library factors the values. A routine ending in _PAIRED then solves (A + E) y = b with those
! factors, by y = inv(A) (b - E y): each pass is right to one more order in the change E. The
! elimination that follows each factorization is needed only where the model reads the factors.

subroutine exchange(u, v)
  real(wp) :: u, v, t
  t = u
  u = v
  v = t
end

subroutine xGETRF(m, n, a, lda, ipiv, info, f, e)
  real(wp), intent(inout) :: a(lda,*)
  integer, intent(inout) :: ipiv(*), info
  real(wp) :: f(lda,*), e(lda,*)
  do j = 1, n
    do i = 1, m
      f(i,j) = frozen(a(i,j))
      e(i,j) = change(a(i,j))
    end do
  end do
  call LIBRARY_xGETRF((m), (n), f, (lda), ipiv, info)
  do k = 1, min(m, n)
    do j = 1, n
      call exchange(a(k,j), a(ipiv(k),j))
    end do
    do i = k + 1, m
      a(i,k) = a(i,k)/a(k,k)
    end do
    do j = k + 1, n
      do i = k + 1, m
        a(i,j) = a(i,j) - a(i,k)*a(k,j)
      end do
    end do
  end do
end

subroutine xGETRS(trans_n, n, nrhs, a, lda, ipiv, b, ldb, info)
  logical :: trans_n
  real(wp) :: a(lda,*)
  integer :: ipiv(*)
  real(wp), intent(inout) :: b(ldb,*)
  integer, intent(inout) :: info
  info = 0
  do j = 1, nrhs
    do k = 1, merge(n, 0, trans_n)
      call exchange(b(k,j), b(ipiv(k),j))
    end do
    call xTRSV(.not. trans_n, trans_n, trans_n, n, a, lda, b(1,j), 1)
    call xTRSV(trans_n, trans_n, .not. trans_n, n, a, lda, b(1,j), 1)
    do k = merge(0, n, trans_n), 1, -1
      call exchange(b(k,j), b(ipiv(k),j))
    end do
  end do
end

subroutine xGETRS_PAIRED(trans_n, n, nrhs, a, lda, ipiv, b, ldb, info, order, f, e)
  logical :: trans_n
  integer :: ipiv(*), order
  real(wp) :: a(lda,*), b(ldb,*), f(lda,*), e(lda,*), first(n), y(n), r(n)
  info = 0
  do j = 1, nrhs
    first = frozen(b(:n,j))
    call xGETRS(trans_n, n, 1, f, lda, ipiv, first, n, info)
    y = first
    do kpass = 1, order
      r = b(:n,j)
      if (kpass == 1) call xGEMV(trans_n, n, n, -1.0_wp, e, lda, first, 1, 1.0_wp, r, 1, .false.)
      if (kpass > 1) call xGEMV(trans_n, n, n, -1.0_wp, e, lda, y, 1, 1.0_wp, r, 1, .false.)
      call xGETRS(trans_n, n, 1, f, lda, ipiv, r, n, info)
      y = r
    end do
    b(:n,j) = y
  end do
end

subroutine xGESV(n, nrhs, a, lda, ipiv, b, ldb, info, order)
  real(wp), intent(inout) :: a(lda,*), b(ldb,*)
  integer, intent(inout) :: ipiv(*), info
  integer :: order
  real(wp) :: f(lda,n), e(lda,n)
  call xGETRF(n, n, a, lda, ipiv, info, f, e)
  if (info == 0) call xGETRS_PAIRED(.true., n, nrhs, a, lda, ipiv, b, ldb, info, order, f, e)
end

subroutine xGETRI(n, a, lda, ipiv, work, lwork, info)
  real(wp), intent(inout) :: a(lda,*), work(*)
  integer :: ipiv(*)
  integer, intent(inout) :: info
  real(wp) :: inverse(n,n)
  info = 0
  work(1) = max(1, n)
  if (lwork == -1) return
  inverse = 0
  do k = n, 1, -1
    inverse(k,k) = 1
    if (a(k,k) == 0) info = k
  end do
  if (info /= 0) return
  call xGETRS(.true., n, n, a, lda, ipiv, inverse, n, info)
  a(:n,:n) = inverse
end

subroutine xPOTRF(uplo_u, n, a, lda, info, f, e)
  logical :: uplo_u
  real(wp), intent(inout) :: a(lda,*)
  integer, intent(inout) :: info
  real(wp) :: f(lda,*), e(lda,*), t
  do j = 1, n
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      f(i,j) = frozen(a(i,j))
      e(i,j) = change(a(i,j))
    end do
  end do
  if (uplo_u) call LIBRARY_xPOTRF('U', (n), f, (lda), info)
  if (.not. uplo_u) call LIBRARY_xPOTRF('L', (n), f, (lda), info)
  do j = 1, merge(n, info - 1, info == 0)
    do i = j, n
      t = merge(a(j,i), a(i,j), uplo_u)
      do k = 1, j - 1
        t = t - merge(a(k,i)*a(k,j), a(i,k)*a(j,k), uplo_u)
      end do
      if (i == j) then
        a(j,j) = sqrt(t)
      else
        a(merge(j, i, uplo_u),merge(i, j, uplo_u)) = t/a(j,j)
      end if
    end do
  end do
end

subroutine xPOTRS(uplo_u, n, nrhs, a, lda, b, ldb, info)
  logical :: uplo_u
  real(wp) :: a(lda,*)
  real(wp), intent(inout) :: b(ldb,*)
  integer, intent(inout) :: info
  info = 0
  do j = 1, nrhs
    call xTRSV(uplo_u, .not. uplo_u, .false., n, a, lda, b(1,j), 1)
    call xTRSV(uplo_u, uplo_u, .false., n, a, lda, b(1,j), 1)
  end do
end

subroutine xPOTRS_PAIRED(uplo_u, n, nrhs, a, lda, b, ldb, info, order, f, e)
  logical :: uplo_u
  integer :: order
  real(wp) :: a(lda,*), b(ldb,*), f(lda,*), e(lda,*), first(n), y(n), r(n)
  info = 0
  do j = 1, nrhs
    first = frozen(b(:n,j))
    call xPOTRS(uplo_u, n, 1, f, lda, first, n, info)
    y = first
    do kpass = 1, order
      r = b(:n,j)
      if (kpass == 1) call xSYMV(uplo_u, n, -1.0_wp, e, lda, first, 1, 1.0_wp, r, 1, .false.)
      if (kpass > 1) call xSYMV(uplo_u, n, -1.0_wp, e, lda, y, 1, 1.0_wp, r, 1, .false.)
      call xPOTRS(uplo_u, n, 1, f, lda, r, n, info)
      y = r
    end do
    b(:n,j) = y
  end do
end

subroutine xPOSV(uplo_u, n, nrhs, a, lda, b, ldb, info, order)
  logical :: uplo_u
  real(wp), intent(inout) :: a(lda,*), b(ldb,*)
  integer, intent(inout) :: info
  integer :: order
  real(wp) :: f(lda,n), e(lda,n)
  call xPOTRF(uplo_u, n, a, lda, info, f, e)
  if (info == 0) call xPOTRS_PAIRED(uplo_u, n, nrhs, a, lda, b, ldb, info, order, f, e)
end

subroutine xTRTRS(uplo_u, trans_n, diag_u, n, nrhs, a, lda, b, ldb, info)
  logical :: uplo_u, trans_n, diag_u
  real(wp) :: a(lda,*)
  real(wp), intent(inout) :: b(ldb,*)
  integer, intent(inout) :: info
  info = 0
  do k = merge(0, n, diag_u), 1, -1
    if (a(k,k) == 0) info = k
  end do
  do j = 1, merge(nrhs, 0, info == 0)
    call xTRSV(uplo_u, trans_n, diag_u, n, a, lda, b(1,j), 1)
  end do
end

! A triangle of the inverse of a triangular matrix, or with is_factor of the one that it factors.
subroutine inverted(is_factor, uplo_u, diag_u, n, a, lda, info)
  logical :: is_factor, uplo_u, diag_u
  real(wp) :: a(lda,*), inverse(n,n)
  inverse = 0
  do k = 1, n
    inverse(k,k) = 1
  end do
  call xTRTRS(uplo_u, .not. (is_factor .and. uplo_u), diag_u, n, n, a, lda, inverse, n, info)
  if (is_factor) call xTRTRS(uplo_u, uplo_u, diag_u, n, n, a, lda, inverse, n, info)
  do j = 1, merge(n, 0, info == 0)
    do i = merge(1, j, uplo_u), merge(j, n, uplo_u)
      if (i /= j .or. .not. diag_u) a(i,j) = inverse(i,j)
    end do
  end do
end

subroutine xTRTRI(uplo_u, diag_u, n, a, lda, info)
  logical :: uplo_u, diag_u
  real(wp), intent(inout) :: a(lda,*)
  integer, intent(inout) :: info
  call inverted(.false., uplo_u, diag_u, n, a, lda, info)
end

subroutine xPOTRI(uplo_u, n, a, lda, info)
  logical :: uplo_u
  real(wp), intent(inout) :: a(lda,*)
  integer, intent(inout) :: info
  call inverted(.true., uplo_u, .false., n, a, lda, info)
end

! The diagonal of the band is in row kl+ku+1, and the first kl rows take the fill.
subroutine xGBTRF(m, n, kl, ku, a, lda, ipiv, info, f, e)
  real(wp), intent(inout) :: a(lda,*)
  integer, intent(inout) :: ipiv(*), info
  real(wp) :: f(lda,*), e(lda,*)
  kd = kl + ku + 1
  do j = 1, n
    f(:kd+kl,j) = 0
    a(max(1, kd + 1 - j):kl,j) = 0
    do i = max(1, j - ku), min(m, j + kl)
      f(kd+i-j,j) = frozen(a(kd+i-j,j))
      e(ku+1+i-j,j) = change(a(kd+i-j,j))
    end do
  end do
  call LIBRARY_xGBTRF((m), (n), (kl), (ku), f, (lda), ipiv, info)
  do k = 1, min(m, n)
    do j = k, min(n, k + kl + ku)
      call exchange(a(kd+k-j,j), a(kd+ipiv(k)-j,j))
    end do
    do i = k + 1, min(m, k + kl)
      a(kd+i-k,k) = a(kd+i-k,k)/a(kd,k)
      do j = k + 1, min(n, k + kl + ku)
        a(kd+i-j,j) = a(kd+i-j,j) - a(kd+i-k,k)*a(kd+k-j,j)
      end do
    end do
  end do
end

subroutine xGBTRS(trans_n, n, kl, ku, nrhs, a, lda, ipiv, b, ldb, info)
  logical :: trans_n
  real(wp) :: a(lda,*)
  integer :: ipiv(*)
  real(wp), intent(inout) :: b(ldb,*)
  integer, intent(inout) :: info
  info = 0
  kd = kl + ku + 1
  do j = 1, nrhs
    if (trans_n) then
      do k = 1, n - 1
        call exchange(b(k,j), b(ipiv(k),j))
        do i = k + 1, min(n, k + kl)
          b(i,j) = b(i,j) - a(kd+i-k,k)*b(k,j)
        end do
      end do
      do k = n, 1, -1
        b(k,j) = b(k,j)/a(kd,k)
        do i = max(1, k - kl - ku), k - 1
          b(i,j) = b(i,j) - a(kd+i-k,k)*b(k,j)
        end do
      end do
    else
      do k = 1, n
        do i = max(1, k - kl - ku), k - 1
          b(k,j) = b(k,j) - a(kd+i-k,k)*b(i,j)
        end do
        b(k,j) = b(k,j)/a(kd,k)
      end do
      do k = n - 1, 1, -1
        do i = k + 1, min(n, k + kl)
          b(k,j) = b(k,j) - a(kd+i-k,k)*b(i,j)
        end do
        call exchange(b(k,j), b(ipiv(k),j))
      end do
    end if
  end do
end

subroutine xGBTRS_PAIRED(trans_n, n, kl, ku, nrhs, a, lda, ipiv, b, ldb, info, order, f, e)
  logical :: trans_n
  integer :: ipiv(*), order
  real(wp) :: a(lda,*), b(ldb,*), f(lda,*), e(lda,*), first(n), y(n), r(n)
  info = 0
  do j = 1, nrhs
    first = frozen(b(:n,j))
    call xGBTRS(trans_n, n, kl, ku, 1, f, lda, ipiv, first, n, info)
    y = first
    do kpass = 1, order
      r = b(:n,j)
      if (kpass == 1) call xGBMV(trans_n, n, n, kl, ku, -1.0_wp, e, lda, first, 1, 1.0_wp, r, 1, .false.)
      if (kpass > 1) call xGBMV(trans_n, n, n, kl, ku, -1.0_wp, e, lda, y, 1, 1.0_wp, r, 1, .false.)
      call xGBTRS(trans_n, n, kl, ku, 1, f, lda, ipiv, r, n, info)
      y = r
    end do
    b(:n,j) = y
  end do
end

subroutine xGBSV(n, kl, ku, nrhs, a, lda, ipiv, b, ldb, info, order)
  real(wp), intent(inout) :: a(lda,*), b(ldb,*)
  integer, intent(inout) :: ipiv(*), info
  integer :: order
  real(wp) :: f(lda,n), e(lda,n)
  call xGBTRF(n, n, kl, ku, a, lda, ipiv, info, f, e)
  if (info == 0) call xGBTRS_PAIRED(.true., n, kl, ku, nrhs, a, lda, ipiv, b, ldb, info, order, f, e)
end

! To factor a tridiagonal matrix costs no more than to solve with it, so it is simply followed.
subroutine xGTTRF(n, dl, d, du, du2, ipiv, info)
  real(wp), intent(inout) :: dl(*), d(*), du(*), du2(*)
  integer, intent(inout) :: ipiv(*), info
  real(wp) :: beyond
  info = 0
  do k = 1, n
    ipiv(k) = k
    if (k < n) then
      beyond = 0
      if (abs(dl(k)) > abs(d(k))) then
        ipiv(k) = k + 1
        call exchange(d(k), dl(k))
        call exchange(du(k), d(k+1))
        if (k < n - 1) call exchange(beyond, du(k+1))
      end if
      if (d(k) /= 0) dl(k) = dl(k)/d(k)
      d(k+1) = d(k+1) - dl(k)*du(k)
      if (k < n - 1) then
        du2(k) = beyond
        du(k+1) = du(k+1) - dl(k)*beyond
      end if
    end if
    if (d(k) == 0 .and. info == 0) info = k
  end do
end

subroutine xGTTRS(trans_n, n, nrhs, dl, d, du, du2, ipiv, b, ldb, info)
  logical :: trans_n
  real(wp) :: dl(*), d(*), du(*), du2(*)
  integer :: ipiv(*)
  real(wp), intent(inout) :: b(ldb,*)
  integer, intent(inout) :: info
  info = 0
  do j = 1, nrhs
    if (trans_n) then
      do k = 1, n - 1
        if (ipiv(k) /= k) call exchange(b(k,j), b(k+1,j))
        b(k+1,j) = b(k+1,j) - dl(k)*b(k,j)
      end do
      do k = n, 1, -1
        if (k < n) b(k,j) = b(k,j) - du(k)*b(k+1,j)
        if (k < n - 1) b(k,j) = b(k,j) - du2(k)*b(k+2,j)
        b(k,j) = b(k,j)/d(k)
      end do
    else
      do k = 1, n
        if (k > 1) b(k,j) = b(k,j) - du(k-1)*b(k-1,j)
        if (k > 2) b(k,j) = b(k,j) - du2(k-2)*b(k-2,j)
        b(k,j) = b(k,j)/d(k)
      end do
      do k = n - 1, 1, -1
        b(k,j) = b(k,j) - dl(k)*b(k+1,j)
        if (ipiv(k) /= k) call exchange(b(k,j), b(k+1,j))
      end do
    end if
  end do
end

subroutine xGTSV(n, nrhs, dl, d, du, b, ldb, info)
  real(wp), intent(inout) :: dl(*), d(*), du(*), b(ldb,*)
  integer, intent(inout) :: info
  real(wp) :: lower(n), du2(n)
  integer :: ipiv(n)
  lower(:n-1) = dl(:n-1)
  call xGTTRF(n, lower, d, du, du2, ipiv, info)
  if (info == 0) call xGTTRS(.true., n, nrhs, lower, d, du, du2, ipiv, b, ldb, info)
  dl(:n-2) = du2(:n-2)
end

! Symmetric eigenvalues
!
! In the basis q of the library's eigenvectors, the change of the matrix is b. The columns of v, with
! ones on the diagonal, are the eigenvectors in that basis, and each pass is right to one more order.

subroutine perturbed(jobz_v, n, e, q, lambda, a, lda, w, order)
  logical :: jobz_v
  integer :: order
  real(wp) :: e(n,n), q(n,n), lambda(n), a(lda,*), w(*), b(n,n), u(n,n), v(n,n), gap
  u = matmul(e, q)
  b = matmul(transpose(q), u)
  u = b
  v = 0
  do kpass = 1, order
    if (kpass > 1) u = matmul(b, v)
    do i = 1, n
      w(i) = lambda(i) + u(i,i)
      do j = 1, merge(n, 0, jobz_v .or. kpass < order)
        gap = lambda(i) - lambda(j)
        if (j == i) then
          v(j,i) = 1
        else if (abs(gap) > sqrt(epsilon(gap))*abs(lambda(i)) &
                 + 64*epsilon(gap)*max(-lambda(1), lambda(n))) then
          v(j,i) = (u(j,i) - u(i,i)*v(j,i))/gap
        else
          stop 'two eigenvalues are equal, so that this derivative does not exist'
        end if
      end do
    end do
  end do
  do i = 1, merge(n, 0, jobz_v)
    a(:n,i) = matmul(q, v(:,i))/sqrt(sum(v(:,i)**2))
  end do
end

subroutine split(uplo_u, n, a, lda, q, e)
  logical :: uplo_u
  real(wp) :: a(lda,*), q(n,n), e(n,n)
  do j = 1, n
    do i = 1, n
      e(i,j) = merge(a(min(i, j),max(i, j)), a(max(i, j),min(i, j)), uplo_u)
    end do
  end do
  q = frozen(e)
  e = change(e)
end

subroutine xSYEV(jobz_v, uplo_u, n, a, lda, w, work, lwork, info, order)
  logical :: jobz_v, uplo_u
  real(wp), intent(inout) :: a(lda,*), w(*), work(*)
  integer, intent(inout) :: info
  integer :: order
  real(wp) :: q(n,n), e(n,n), lambda(n), space(max(1, lwork, 3*n))
  if (lwork /= -1) call split(uplo_u, n, a, lda, q, e)
  if (uplo_u) call LIBRARY_xSYEV('V', 'U', (n), q, max(1, n), lambda, space, (lwork), info)
  if (.not. uplo_u) call LIBRARY_xSYEV('V', 'L', (n), q, max(1, n), lambda, space, (lwork), info)
  work(1) = space(1)
  if (lwork /= -1 .and. info == 0) call perturbed(jobz_v, n, e, q, lambda, a, lda, w, order)
end

subroutine xSYEVD(jobz_v, uplo_u, n, a, lda, w, work, lwork, iwork, liwork, info, order)
  logical :: jobz_v, uplo_u
  real(wp), intent(inout) :: a(lda,*), w(*), work(*)
  integer, intent(inout) :: iwork(*), info
  integer :: order, places(3 + 5*n)
  real(wp) :: q(n,n), e(n,n), lambda(n), space(max(lwork, 1 + 6*n + 2*n*n))
  work(1) = 1 + 6*n + 2*n*n
  iwork(1) = size(places)
  info = 0
  if (lwork == -1 .or. liwork == -1) return
  call split(uplo_u, n, a, lda, q, e)
  if (uplo_u) call LIBRARY_xSYEVD('V', 'U', (n), q, max(1, n), lambda, space, size(space), &
                                  places, size(places), info)
  if (.not. uplo_u) call LIBRARY_xSYEVD('V', 'L', (n), q, max(1, n), lambda, space, size(space), &
                                        places, size(places), info)
  if (info == 0) call perturbed(jobz_v, n, e, q, lambda, a, lda, w, order)
end
