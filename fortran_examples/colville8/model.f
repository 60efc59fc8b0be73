C     Colville 8, an alkylation process. Two fixed-point iterations give
C     Y(2..8); G(1..7) and G(8..14) bound them from below and above.
      SUBROUTINE COLVILLE8_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), F, G(14)
      DOUBLE PRECISION Y(2:8), YLO(2:8), YUP(2:8), YNEW
      INTEGER I, NPASS
      DATA YLO /0D0, 0D0, 85D0, 90D0, 3D0, 0.01D0, 145D0/
      DATA YUP /5000D0, 2000D0, 93D0, 95D0, 12D0, 4D0, 162D0/
CFN,F,G
      Y(2) = 1.6D0*X(1)
      NPASS = 0
   10 Y(3) = 1.22D0*Y(2) - X(1)
      Y(6) = (X(2) + Y(3))/X(1)
      YNEW = X(1)*(112D0 + 13.167D0*Y(6) - 0.6667D0*Y(6)**2)/100D0
      NPASS = NPASS + 1
      IF (DABS(YNEW - Y(2)) .LE. 1D-3 .OR. NPASS .GE. 100) GOTO 20
      Y(2) = YNEW
      GOTO 10
C
   20 Y(4) = 93D0
      NPASS = 0
   30 Y(5) = 86.35D0 + 1.098D0*Y(6) - 0.038D0*Y(6)**2
     &  + 0.325D0*(Y(4) - 89D0)
      Y(8) = 3D0*Y(5) - 133D0
      Y(7) = 35.82D0 - 0.222D0*Y(8)
      YNEW = 98000D0*X(3)/(Y(2)*Y(7) + 1000D0*X(3))
      NPASS = NPASS + 1
      IF (DABS(YNEW - Y(4)) .LE. 1D-4 .OR. NPASS .GE. 100) GOTO 40
      Y(4) = YNEW
      GOTO 30
C
   40 F = -0.063D0*Y(2)*Y(5) + 5.04D0*X(1) + 3.36D0*Y(3)
     &  + 0.035D0*X(2) + 10D0*X(3)
      DO 50 I = 2, 8
        G(I-1) = Y(I) - YLO(I)
        G(I+6) = YUP(I) - Y(I)
   50 CONTINUE
CFNEND
      END
