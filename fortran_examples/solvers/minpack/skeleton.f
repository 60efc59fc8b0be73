C     LMDER's callback: residuals if IFLAG = 1, their Jacobian if 2.
      SUBROUTINE FCN(M, N, P, FVEC, FJAC, LDFJAC, IFLAG)
      IMPLICIT NONE
      INTEGER M, N, LDFJAC, IFLAG
      DOUBLE PRECISION P(N), FVEC(M), FJAC(LDFJAC,N), ALPHA, BETA, T0
      ALPHA = P(1)
      BETA = P(2)
      T0 = P(3)
      IF (IFLAG .EQ. 1) THEN
        CALL MISFIT(M, ALPHA, BETA, T0, FVEC)
      ELSE IF (IFLAG .EQ. 2) THEN
CDIF    FJAC(I,J)=R(I),I=1,M,J=1,3,WRT=(ALPHA,BETA,T0)
      END IF
      END
