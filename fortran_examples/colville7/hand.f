C     F = Q.A.Q with Q = X**2 + X + 1, so DF = R*P, where R = dF/dQ and
C     P = 2X + 1. A has ones on its diagonal and at 30 places above it.
      SUBROUTINE COLVILLE7_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), DF(16), DG(8,16)
      DOUBLE PRECISION B(8,16), R(16)
      INTEGER J
      DATA (B(1,J),J=1,16) /0.22D0, 0.2D0, 0.19D0, 0.25D0, 0.15D0,
     &  0.11D0, 0.12D0, 0.13D0, 1D0, 7*0D0/
      DATA (B(2,J),J=1,16) /-1.46D0, 0D0, -1.3D0, 1.82D0, -1.15D0, 0D0,
     &  0.8D0, 0D0, 0D0, 1D0, 6*0D0/
      DATA (B(3,J),J=1,16) /1.29D0, -0.89D0, 0D0, 0D0, -1.16D0, -0.96D0,
     &  0D0, -0.49D0, 0D0, 0D0, 1D0, 5*0D0/
      DATA (B(4,J),J=1,16) /-1.1D0, -1.06D0, 0.95D0, -0.54D0, 0D0,
     &  -1.78D0, -0.41D0, 4*0D0, 1D0, 4*0D0/
      DATA (B(5,J),J=1,16) /3*0D0, -1.43D0, 1.51D0, 0.59D0, -0.33D0,
     &  -0.43D0, 4*0D0, 1D0, 3*0D0/
      DATA (B(6,J),J=1,16) /0D0, -1.72D0, -0.33D0, 0D0, 1.62D0, 1.24D0,
     &  0.21D0, -0.26D0, 5*0D0, 1D0, 0D0, 0D0/
      DATA (B(7,J),J=1,16) /1.12D0, 0D0, 0D0, 0.31D0, 0D0, 0D0, 1.12D0,
     &  0D0, -0.36D0, 5*0D0, 1D0, 0D0/
      DATA (B(8,J),J=1,16) /0D0, 0.45D0, 0.26D0, -1.1D0, 0.58D0, 0D0,
     &  -1.03D0, 0.1D0, 7*0D0, 1D0/
      CALL COLVILLE7_HAND_DFDQ(X, R)
      DO J = 1, 16
        DF(J) = R(J)*(2D0*X(J) + 1D0)
      END DO
      DG = B
      END

      SUBROUTINE COLVILLE7_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), H(16,16)
      DOUBLE PRECISION P(16), R(16), T
      INTEGER IROW(30), JCOL(30), I, J, L
      DATA IROW /1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5,
     &  5, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10, 11, 12, 13/
      DATA JCOL /4, 7, 8, 16, 3, 7, 10, 7, 9, 10, 14, 7, 11, 15, 6,
     &  10, 12, 16, 8, 15, 11, 13, 10, 15, 12, 16, 14, 13, 14, 14/
      CALL COLVILLE7_HAND_DFDQ(X, R)
      H = 0D0
      DO J = 1, 16
        P(J) = 2D0*X(J) + 1D0
        H(J,J) = 2D0*(P(J)**2 + R(J))
      END DO
      DO L = 1, 30
        I = IROW(L)
        J = JCOL(L)
        T = P(I)*P(J)
        H(I,J) = T
        H(J,I) = T
      END DO
      END

      SUBROUTINE COLVILLE7_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), S, W(8), H(16,16)
C     The constraints are linear.
      CALL COLVILLE7_HAND_HES(X, H)
      H = S*H
      END

      SUBROUTINE COLVILLE7_HAND_DFDQ(X, R)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), R(16), Q(16)
      Q = (X + 1D0)*X + 1D0
      R(1) = 2D0*Q(1) + Q(4) + Q(7) + Q(8) + Q(16)
      R(2) = 2D0*Q(2) + Q(3) + Q(7) + Q(10)
      R(3) = 2D0*Q(3) + Q(2) + Q(7) + Q(9) + Q(10) + Q(14)
      R(4) = 2D0*Q(4) + Q(1) + Q(7) + Q(11) + Q(15)
      R(5) = 2D0*Q(5) + Q(6) + Q(10) + Q(12) + Q(16)
      R(6) = 2D0*Q(6) + Q(5) + Q(8) + Q(15)
      R(7) = 2D0*Q(7) + Q(1) + Q(2) + Q(3) + Q(4) + Q(11) + Q(13)
      R(8) = 2D0*Q(8) + Q(1) + Q(6) + Q(10) + Q(15)
      R(9) = 2D0*Q(9) + Q(3) + Q(12) + Q(16)
      R(10) = 2D0*Q(10) + Q(2) + Q(3) + Q(5) + Q(8) + Q(14)
      R(11) = 2D0*Q(11) + Q(4) + Q(7) + Q(13)
      R(12) = 2D0*Q(12) + Q(5) + Q(9) + Q(14)
      R(13) = 2D0*Q(13) + Q(7) + Q(11) + Q(14)
      R(14) = 2D0*Q(14) + Q(3) + Q(10) + Q(12) + Q(13)
      R(15) = 2D0*Q(15) + Q(4) + Q(6) + Q(8)
      R(16) = 2D0*Q(16) + Q(1) + Q(5) + Q(9)
      END
