C     Minimizes F from X, for XL <= X <= XU and GL <= G <= GU. A bound
C     beyond 1D19 is none. STATUS is Ipopt's: 0 means solved.
      SUBROUTINE SOLVE(N, X, XL, XU, M, GL, GU, F, STATUS)
      IMPLICIT NONE
      INTEGER N, M, STATUS, NZJAC, NZHESS, IDAT(1), IPSOLVE
      DOUBLE PRECISION X(N), XL(N), XU(N), GL(M), GU(M), F
      DOUBLE PRECISION G(M), W(M), ZL(N), ZU(N), DAT(1)
      INTEGER*8 HANDLE, IPCREATE
      EXTERNAL EV_F, EV_G, EV_GRAD_F, EV_JAC_G, EV_HESS
      CALL EV_SIZES(N, M, NZJAC, NZHESS)
C     The 1 says that indices count from 1.
      HANDLE = IPCREATE(N, XL, XU, M, GL, GU, NZJAC, NZHESS, 1,
     &  EV_F, EV_G, EV_GRAD_F, EV_JAC_G, EV_HESS)
      IF (HANDLE .EQ. 0) ERROR STOP 'Ipopt rejects the problem'
      STATUS = IPSOLVE(HANDLE, X, G, F, W, ZL, ZU, IDAT, DAT)
      CALL IPFREE(HANDLE)
      END
