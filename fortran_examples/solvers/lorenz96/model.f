C     The Lorenz-96 model, and its misfit to observations. It has no
C     card: the skeleton asks for the routine as it stands.
      SUBROUTINE MISFIT(N, U0, NTIME, OBS, COST)
      IMPLICIT NONE
      INTEGER N, NTIME, IT, K, I
      DOUBLE PRECISION U0(N), OBS(N/2,NTIME), COST, U(N)
      U = U0
      COST = 0D0
      DO IT = 1, NTIME
        DO K = 1, 5
          CALL STEP(N, U)
        END DO
C       Every other site is observed.
        DO I = 1, N/2
          COST = COST + (U(2*I) - OBS(I,IT))**2/2
        END DO
      END DO
      END

C     One step of the classical Runge-Kutta method.
      SUBROUTINE STEP(N, U)
      IMPLICIT NONE
      INTEGER N
      DOUBLE PRECISION U(N), A(N), B(N), C(N), D(N), H
      PARAMETER (H=0.01D0)
      CALL SLOPE(N, U, A)
      CALL SLOPE(N, U + H/2*A, B)
      CALL SLOPE(N, U + H/2*B, C)
      CALL SLOPE(N, U + H*C, D)
      U = U + H/6*(A + 2*(B + C) + D)
      END

      SUBROUTINE SLOPE(N, U, S)
      IMPLICIT NONE
      INTEGER N, I
      DOUBLE PRECISION U(N), S(N), FORCE
      PARAMETER (FORCE=8D0)
      S(1) = (U(2) - U(N-1))*U(N) - U(1) + FORCE
      S(2) = (U(3) - U(N))*U(1) - U(2) + FORCE
      DO I = 3, N-1
        S(I) = (U(I+1) - U(I-2))*U(I-1) - U(I) + FORCE
      END DO
      S(N) = (U(1) - U(N-2))*U(N-1) - U(N) + FORCE
      END
