C     With U = X(1..10), Y = X(11..15) and C2 = 2C, which is symmetric:
C     F = -B.U + Y.C.Y + 2 D.Y**3 and G = C2.Y + 3 D Y**2 + E - U.A.
      SUBROUTINE COLVILLE2_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(15), DF(15), DG(5,15)
      DOUBLE PRECISION A(10,5), B(10), C2(5,5), D(5), T
      INTEGER I, J
      DATA (A(1,J),J=1,5) /-16D0, 2D0, 0D0, 1D0, 0D0/
      DATA (A(2,J),J=1,5) /0D0, -2D0, 0D0, 0.4D0, 2D0/
      DATA (A(3,J),J=1,5) /-3.5D0, 0D0, 2D0, 0D0, 0D0/
      DATA (A(4,J),J=1,5) /0D0, -2D0, 0D0, -4D0, -1D0/
      DATA (A(5,J),J=1,5) /0D0, -9D0, -2D0, 1D0, -2.8D0/
      DATA (A(6,J),J=1,5) /2D0, 0D0, -4D0, 0D0, 0D0/
      DATA (A(7,J),J=1,5) /5*-1D0/
      DATA (A(8,J),J=1,5) /-1D0, -2D0, -3D0, -2D0, -1D0/
      DATA (A(9,J),J=1,5) /1D0, 2D0, 3D0, 4D0, 5D0/
      DATA (A(10,J),J=1,5) /5*1D0/
      DATA B /-40D0, -2D0, -0.25D0, -4D0, -4D0, -1D0, -40D0, -60D0, 5D0,
     &  1D0/
      DATA (C2(1,J),J=1,5) /60D0, -40D0, -20D0, 64D0, -20D0/
      DATA (C2(2,J),J=1,5) /-40D0, 78D0, -12D0, -62D0, 64D0/
      DATA (C2(3,J),J=1,5) /-20D0, -12D0, 20D0, -12D0, -20D0/
      DATA (C2(4,J),J=1,5) /64D0, -62D0, -12D0, 78D0, -40D0/
      DATA (C2(5,J),J=1,5) /-20D0, 64D0, -20D0, -40D0, 60D0/
      DATA D /4D0, 8D0, 10D0, 6D0, 2D0/
      DO I = 1, 10
        DF(I) = -B(I)
        DG(:,I) = -A(I,:)
      END DO
      DG(:,11:15) = C2
      DO J = 1, 5
        T = 6D0*D(J)*X(10+J)
        DF(10+J) = T*X(10+J) + C2(J,1)*X(11) + C2(J,2)*X(12)
     &    + C2(J,3)*X(13) + C2(J,4)*X(14) + C2(J,5)*X(15)
        DG(J,10+J) = C2(J,J) + T
      END DO
      END

      SUBROUTINE COLVILLE2_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(15), H(15,15)
      DOUBLE PRECISION C2(5,5), D(5)
      INTEGER J
      DATA (C2(1,J),J=1,5) /60D0, -40D0, -20D0, 64D0, -20D0/
      DATA (C2(2,J),J=1,5) /-40D0, 78D0, -12D0, -62D0, 64D0/
      DATA (C2(3,J),J=1,5) /-20D0, -12D0, 20D0, -12D0, -20D0/
      DATA (C2(4,J),J=1,5) /64D0, -62D0, -12D0, 78D0, -40D0/
      DATA (C2(5,J),J=1,5) /-20D0, 64D0, -20D0, -40D0, 60D0/
      DATA D /4D0, 8D0, 10D0, 6D0, 2D0/
      H = 0D0
      H(11:15,11:15) = C2
      DO J = 1, 5
        H(10+J,10+J) = C2(J,J) + 12D0*D(J)*X(10+J)
      END DO
      END

      SUBROUTINE COLVILLE2_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(15), S, W(5), H(15,15)
      DOUBLE PRECISION C2(5,5), D(5)
      INTEGER J
      DATA (C2(1,J),J=1,5) /60D0, -40D0, -20D0, 64D0, -20D0/
      DATA (C2(2,J),J=1,5) /-40D0, 78D0, -12D0, -62D0, 64D0/
      DATA (C2(3,J),J=1,5) /-20D0, -12D0, 20D0, -12D0, -20D0/
      DATA (C2(4,J),J=1,5) /64D0, -62D0, -12D0, 78D0, -40D0/
      DATA (C2(5,J),J=1,5) /-20D0, 64D0, -20D0, -40D0, 60D0/
      DATA D /4D0, 8D0, 10D0, 6D0, 2D0/
      H = 0D0
      H(11:15,11:15) = S*C2
      DO J = 1, 5
        H(10+J,10+J) = S*C2(J,J) + 6D0*D(J)*(2D0*S*X(10+J) + W(J))
      END DO
      END
