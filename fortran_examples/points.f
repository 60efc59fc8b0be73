C     The test points, shared by the comparison and every check program.
      INTEGER FUNCTION NPOINTS()
      NPOINTS = 50
      END

C     Point K of a problem, with weights S and W for its Lagrangian.
C     Point 1 is X0 and point 2 is XS. The others are seeded: within the
C     bounds, and within REACH*MAX(1,ABS(X0)) of X0. Point 1 restarts
C     the sequence, so ask for the points in order.
      SUBROUTINE TEST_POINT(PROBLEM, K, X, S, W)
      IMPLICIT NONE
      EXTERNAL PROBLEM
      INTEGER K, NMAX, N, M, MEQ, I, J, SEED
      PARAMETER (NMAX=100)
      DOUBLE PRECISION X(*), S, W(*), F0, FS, REACH, R, UNIFORM
      DOUBLE PRECISION XL(NMAX), XU(NMAX), X0(NMAX), XS(NMAX)
      SAVE SEED
      DATA SEED /19780901/
      CALL PROBLEM(N, M, MEQ, XL, XU, X0, XS, F0, FS, REACH)
      IF (K .EQ. 1) THEN
        SEED = 19780901
        X(1:N) = X0(1:N)
      ELSE IF (K .EQ. 2) THEN
        X(1:N) = XS(1:N)
      ELSE
        DO J = 1, N
          R = REACH*MAX(1D0, ABS(X0(J)))
          X(J) = UNIFORM(SEED, MAX(XL(J), X0(J) - R),
     &      MIN(XU(J), X0(J) + R))
        END DO
      END IF
      S = UNIFORM(SEED, 0.5D0, 2D0)
      DO I = 1, M
        W(I) = UNIFORM(SEED, -2D0, 2D0)
      END DO
      END

C     Stops unless the model gives the known F at X0 and at XS, and XS
C     is feasible. The published solutions are rounded, so they are held
C     to less.
      SUBROUTINE KNOWN_VALUES(PROBLEM, MODEL)
      IMPLICIT NONE
      EXTERNAL PROBLEM, MODEL
      INTEGER NMAX, N, M, MEQ
      PARAMETER (NMAX=100)
      DOUBLE PRECISION F, F0, FS, REACH, G(NMAX)
      DOUBLE PRECISION XL(NMAX), XU(NMAX), X0(NMAX), XS(NMAX)
      CALL PROBLEM(N, M, MEQ, XL, XU, X0, XS, F0, FS, REACH)
      CALL MODEL(X0, F, G)
      IF (.NOT. ABS(F - F0) .LE. 1D-12*MAX(1D0, ABS(F0)))
     &  ERROR STOP 'the model does not give the known f(x0)'
      CALL MODEL(XS, F, G)
      IF (.NOT. ABS(F - FS) .LE. 1D-9*MAX(1D0, ABS(FS)))
     &  ERROR STOP 'the model does not give the known f*'
      IF (.NOT. (ALL(G(1:M) .GE. -1D-6) .AND. ALL(G(1:MEQ) .LE. 1D-6)))
     &  ERROR STOP 'the known solution is not feasible'
      END

C     A Lehmer generator: RANDOM_NUMBER differs between compilers.
      DOUBLE PRECISION FUNCTION UNIFORM(SEED, LOW, HIGH)
      IMPLICIT NONE
      INTEGER SEED
      DOUBLE PRECISION LOW, HIGH, PRIME
      PARAMETER (PRIME=2147483647D0)
      SEED = INT(MOD(48271D0*SEED, PRIME))
      UNIFORM = LOW + (HIGH - LOW)*(SEED/PRIME)
      END
