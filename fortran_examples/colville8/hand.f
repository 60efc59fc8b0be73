C     The iterations are differentiated pass by pass, as they run. DYn
C     is the gradient of Yn and HYn its Hessian, packed as 11, 21, 22,
C     31, 32, 33. Y2, Y3 and Y6 do not depend on X(3).
      SUBROUTINE COLVILLE8_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), DF(3), DG(14,3)
      DOUBLE PRECISION Y2, Y4, Y5, Y6, Y7, YNEW, RX, P, XDP, BASE, R
      DOUBLE PRECISION DY2(3), DY3(3), DY4(3), DY5(3), DY6(3), DBASE(3)
      INTEGER J, NPASS
      RX = 1D0/X(1)
      Y2 = 1.6D0*X(1)
      DY2(1) = 1.6D0
      DY2(2) = 0D0
      DY2(3) = 0D0
      DY3(3) = 0D0
      DY6(3) = 0D0
      DO NPASS = 1, 100
        Y6 = (X(2) + 1.22D0*Y2 - X(1))*RX
        DY3(1) = 1.22D0*DY2(1) - 1D0
        DY3(2) = 1.22D0*DY2(2)
        DY6(1) = (DY3(1) - Y6)*RX
        DY6(2) = (DY3(2) + 1D0)*RX
        P = 1.12D0 + (0.13167D0 - 0.006667D0*Y6)*Y6
        YNEW = X(1)*P
        IF (ABS(YNEW - Y2) .LE. 1D-3 .OR. NPASS .EQ. 100) EXIT
        XDP = X(1)*(0.13167D0 - 0.013334D0*Y6)
        Y2 = YNEW
        DY2(1) = XDP*DY6(1) + P
        DY2(2) = XDP*DY6(2)
      END DO
C     Y5 = BASE + 0.325 Y4, and Y7 = 65.346 - 0.666 Y5.
      BASE = 57.425D0 + (1.098D0 - 0.038D0*Y6)*Y6
      DBASE = (1.098D0 - 0.076D0*Y6)*DY6
      Y4 = 93D0
      DY4 = 0D0
      DO NPASS = 1, 100
        Y5 = BASE + 0.325D0*Y4
        DY5 = DBASE + 0.325D0*DY4
        Y7 = 65.346D0 - 0.666D0*Y5
        R = 1D0/(Y2*Y7 + 1000D0*X(3))
        YNEW = 98000D0*X(3)*R
        IF (ABS(YNEW - Y4) .LE. 1D-4 .OR. NPASS .EQ. 100) EXIT
        Y4 = YNEW
        DY4 = (Y4*R)*((0.666D0*Y2)*DY5 - Y7*DY2)
        DY4(3) = DY4(3) + 1000D0*(98D0 - Y4)*R
      END DO
      DF = 3.36D0*DY3 - 0.063D0*(Y5*DY2 + Y2*DY5)
      DF(1) = DF(1) + 5.04D0
      DF(2) = DF(2) + 0.035D0
      DF(3) = DF(3) + 10D0
      DO J = 1, 3
        DG(1,J) = DY2(J)
        DG(2,J) = DY3(J)
        DG(3,J) = DY4(J)
        DG(4,J) = DY5(J)
        DG(5,J) = DY6(J)
        DG(6,J) = -0.666D0*DY5(J)
        DG(7,J) = 3D0*DY5(J)
        DG(8:14,J) = -DG(1:7,J)
      END DO
      END

      SUBROUTINE COLVILLE8_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), H(3,3)
      DOUBLE PRECISION W(14)
      DATA W /14*0D0/
C     The iterations are nearly all the work, and F needs them all.
      CALL COLVILLE8_HAND_LAG(X, 1D0, W, H)
      END

      SUBROUTINE COLVILLE8_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), S, W(14), H(3,3)
      DOUBLE PRECISION Y2, Y4, Y5, Y6, Y7, YNEW, RX, P, DP, XDP, XDDP
      DOUBLE PRECISION BASE, SLOPE, R, SF, V(7), C2, C5
      DOUBLE PRECISION DY2(3), DY4(3), DY5(3), DY6(3), DBASE(3), DDEN(3)
      DOUBLE PRECISION HY2(6), HY4(6), HY5(6), HY6(6), HBASE(6), HDEN
      INTEGER J, K, L, NPASS, JOF(6), KOF(6)
      PARAMETER (JOF=(/1, 2, 2, 3, 3, 3/), KOF=(/1, 1, 2, 1, 2, 3/))
      RX = 1D0/X(1)
      XDDP = -0.013334D0*X(1)
      Y2 = 1.6D0*X(1)
      DY2 = 0D0
      DY2(1) = 1.6D0
      DY6 = 0D0
      HY2 = 0D0
      HY6 = 0D0
      DO NPASS = 1, 100
        Y6 = (X(2) + 1.22D0*Y2 - X(1))*RX
        DY6(1) = (1.22D0*DY2(1) - 1D0 - Y6)*RX
        DY6(2) = (1.22D0*DY2(2) + 1D0)*RX
        HY6(1) = (1.22D0*HY2(1) - 2D0*DY6(1))*RX
        HY6(2) = (1.22D0*HY2(2) - DY6(2))*RX
        HY6(3) = 1.22D0*HY2(3)*RX
        P = 1.12D0 + (0.13167D0 - 0.006667D0*Y6)*Y6
        YNEW = X(1)*P
        IF (ABS(YNEW - Y2) .LE. 1D-3 .OR. NPASS .EQ. 100) EXIT
        DP = 0.13167D0 - 0.013334D0*Y6
        XDP = X(1)*DP
        Y2 = YNEW
        DY2(1) = XDP*DY6(1) + P
        DY2(2) = XDP*DY6(2)
        HY2(1) = XDP*HY6(1) + (XDDP*DY6(1) + 2D0*DP)*DY6(1)
        HY2(2) = XDP*HY6(2) + (XDDP*DY6(1) + DP)*DY6(2)
        HY2(3) = XDP*HY6(3) + XDDP*DY6(2)**2
      END DO
      BASE = 57.425D0 + (1.098D0 - 0.038D0*Y6)*Y6
      SLOPE = 1.098D0 - 0.076D0*Y6
      DBASE = SLOPE*DY6
      DO L = 1, 6
        HBASE(L) = SLOPE*HY6(L) - 0.076D0*DY6(JOF(L))*DY6(KOF(L))
      END DO
      Y4 = 93D0
      DY4 = 0D0
      HY4 = 0D0
      DO NPASS = 1, 100
        Y5 = BASE + 0.325D0*Y4
        DY5 = DBASE + 0.325D0*DY4
        HY5 = HBASE + 0.325D0*HY4
        Y7 = 65.346D0 - 0.666D0*Y5
        R = 1D0/(Y2*Y7 + 1000D0*X(3))
        YNEW = 98000D0*X(3)*R
        IF (ABS(YNEW - Y4) .LE. 1D-4 .OR. NPASS .EQ. 100) EXIT
C       From Y4*DEN = 98000 X(3), with DEN = 1/R.
        Y4 = YNEW
        DDEN = Y7*DY2 - (0.666D0*Y2)*DY5
        DDEN(3) = DDEN(3) + 1000D0
        DY4 = -(Y4*R)*DDEN
        DY4(3) = DY4(3) + 98000D0*R
        DO L = 1, 6
          J = JOF(L)
          K = KOF(L)
          HDEN = Y7*HY2(L)
     &      - 0.666D0*(Y2*HY5(L) + DY2(J)*DY5(K) + DY2(K)*DY5(J))
          HY4(L) = -R*(Y4*HDEN + DY4(J)*DDEN(K) + DY4(K)*DDEN(J))
        END DO
      END DO
C     HY3 is a multiple of HY2; HY7 and HY8 are multiples of HY5.
      V = W(1:7) - W(8:14)
      SF = -0.063D0*S
      C2 = SF*Y5 + V(1) + 1.22D0*(3.36D0*S + V(2))
      C5 = SF*Y2 + V(4) - 0.666D0*V(6) + 3D0*V(7)
      DO L = 1, 6
        J = JOF(L)
        K = KOF(L)
        H(J,K) = C2*HY2(L) + V(3)*HY4(L) + C5*HY5(L) + V(5)*HY6(L)
     &    + SF*(DY2(J)*DY5(K) + DY2(K)*DY5(J))
        H(K,J) = H(J,K)
      END DO
      END
