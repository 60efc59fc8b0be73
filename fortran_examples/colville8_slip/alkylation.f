C     Colville 8 in the usual shape of a legacy test problem, with the
C     slip of the published derivatives: DY6(3) is built from DY3(1),
C     and should be from DY3(3). The code is new; only the slip is old.
C     MODE 2 gives the objective, and MODE 3 its gradient.
      SUBROUTINE ALKYL(MODE)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      COMMON /POINT/ X(3)
      COMMON /RESULT/ FX, GF(3)
      DIMENSION DY2(3), DY3(3), DY4(3), DY5(3), DY6(3)
CFN,FX,MODE=2
      Y2 = 1.6D0*X(1)
      DO 10 J = 1, 3
        DY2(J) = 0D0
   10   DY4(J) = 0D0
      DY2(1) = 1.6D0
      DO 30 NPASS = 1, 100
        Y3 = 1.22D0*Y2 - X(1)
        Y6 = (X(2) + Y3)/X(1)
        DO 20 J = 1, 3
   20     DY3(J) = 1.22D0*DY2(J)
        DY3(1) = DY3(1) - 1D0
        DY6(1) = (DY3(1) - Y6)/X(1)
        DY6(2) = (DY3(2) + 1D0)/X(1)
        DY6(3) = DY3(1)/X(1)
        P = (112D0 + 13.167D0*Y6 - 0.6667D0*Y6**2)/100D0
        IF (DABS(X(1)*P - Y2) .LE. 1D-3) GOTO 40
        Y2 = X(1)*P
        DO 25 J = 1, 3
   25     DY2(J) = X(1)*(0.13167D0 - 0.013334D0*Y6)*DY6(J)
        DY2(1) = DY2(1) + P
   30 CONTINUE
   40 Y4 = 93D0
      DO 60 NPASS = 1, 100
        Y5 = 86.35D0 + 1.098D0*Y6 - 0.038D0*Y6**2 + 0.325D0*(Y4 - 89D0)
        Y7 = 35.82D0 - 0.222D0*(3D0*Y5 - 133D0)
        DO 50 J = 1, 3
   50     DY5(J) = (1.098D0 - 0.076D0*Y6)*DY6(J) + 0.325D0*DY4(J)
        R = 1D0/(Y2*Y7 + 1000D0*X(3))
        IF (DABS(98000D0*X(3)*R - Y4) .LE. 1D-4) GOTO 70
        Y4 = 98000D0*X(3)*R
        DO 55 J = 1, 3
   55     DY4(J) = Y4*R*(0.666D0*Y2*DY5(J) - Y7*DY2(J))
        DY4(3) = DY4(3) + 1000D0*(98D0 - Y4)*R
   60 CONTINUE
   70 IF (MODE .EQ. 3) GOTO 80
      FX = -0.063D0*Y2*Y5 + 5.04D0*X(1) + 3.36D0*Y3 + 0.035D0*X(2)
     &  + 10D0*X(3)
      RETURN
CFNEND
   80 GF(1) = 3.36D0*DY3(1) - 0.063D0*(Y5*DY2(1) + Y2*DY5(1)) + 5.04D0
      GF(2) = 3.36D0*DY3(2) - 0.063D0*(Y5*DY2(2) + Y2*DY5(2)) + 0.035D0
      GF(3) = 3.36D0*DY3(3) - 0.063D0*(Y5*DY2(3) + Y2*DY5(3)) + 10D0
CCHK  GF(J)=FX,J=1,3
      END
