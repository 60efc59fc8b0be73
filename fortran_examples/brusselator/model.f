C     The Brusselator reaction with diffusion along a row of cells, as
C     the ODE X' = G(X). X holds U and V of each cell in turn; both ends
C     are held at the steady state. F is the total autocatalytic rate.
      SUBROUTINE BRUSSELATOR_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), F, G(16)
      DOUBLE PRECISION A, B, DIFF, U, V, UL, VL, UR, VR, RATE
      INTEGER I, NCELL
      PARAMETER (NCELL=8, A=1D0, B=3D0, DIFF=0.02D0*(NCELL+1)**2)
CFN,F,G
      F = 0D0
      UL = A
      VL = B/A
      DO 10 I = 1, NCELL
        U = X(2*I-1)
        V = X(2*I)
        IF (I .LT. NCELL) THEN
          UR = X(2*I+1)
          VR = X(2*I+2)
        ELSE
          UR = A
          VR = B/A
        END IF
        RATE = U**2*V
        G(2*I-1) = A + RATE - (B + 1D0)*U + DIFF*(UL - 2D0*U + UR)
        G(2*I) = B*U - RATE + DIFF*(VL - 2D0*V + VR)
        F = F + RATE
        UL = U
        VL = V
   10 CONTINUE
CFNEND
      END
