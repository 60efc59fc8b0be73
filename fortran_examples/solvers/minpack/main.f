C     Meyer's problem. The readings and the start are those of MINPACK's
C     own test driver.
      PROGRAM FIT
      IMPLICIT NONE
      INTEGER M, N, I, INFO, NFEV, NJEV, IPVT(3)
      PARAMETER (M=16, N=3)
      DOUBLE PRECISION P(N), FVEC(M), FJAC(M,N), DIAG(N), QTF(N)
      DOUBLE PRECISION WA1(N), WA2(N), WA3(N), WA4(M), TEMP, OHMS
      COMMON /READINGS/ TEMP(M), OHMS(M)
      EXTERNAL FCN
      TEMP = [(45 + 5*I, I = 1, M)]
      OHMS = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744,
     &  8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]
      P = [0.02D0, 4000D0, 250D0]
      CALL LMDER(FCN, M, N, P, FVEC, FJAC, M, 1D-12, 1D-12, 0D0, 1000,
     &  DIAG, 1, 100D0, 0, INFO, NFEV, NJEV, IPVT, QTF, WA1, WA2, WA3,
     &  WA4)
      PRINT '(A8,ES16.8)', 'ALPHA', P(1), 'BETA', P(2), 'T0', P(3),
     &  'SQUARES', SUM(FVEC**2)
      IF (INFO .LT. 1 .OR. INFO .GT. 4) ERROR STOP 'no convergence'
      END
