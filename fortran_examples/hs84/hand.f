C     But for a constant, each function is X(1) times a linear form.
C     Column 0 of A holds the form of F, and column I that of G(I).
      SUBROUTINE HS84_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), DF(5), DG(6,5)
      DOUBLE PRECISION A(5,0:3)
      INTEGER I, J
      DATA (A(J,0),J=1,5) /8720288.849D0, -150512.5253D0, 156.6950325D0,
     &  -476470.3222D0, -729482.8271D0/
      DATA (A(J,1),J=1,5) /-145421.402D0, 2931.1506D0, -40.427932D0,
     &  5106.192D0, 15711.36D0/
      DATA (A(J,2),J=1,5) /-155011.1084D0, 4360.53352D0, 12.9492344D0,
     &  10236.884D0, 13176.786D0/
      DATA (A(J,3),J=1,5) /-326669.5104D0, 7390.68412D0, -27.8986976D0,
     &  16643.076D0, 30988.146D0/
      DF(1) = A(1,0) + A(2,0)*X(2) + A(3,0)*X(3) + A(4,0)*X(4)
     &  + A(5,0)*X(5)
      DO I = 1, 3
        DG(I,1) = A(1,I) + A(2,I)*X(2) + A(3,I)*X(3) + A(4,I)*X(4)
     &    + A(5,I)*X(5)
        DG(I+3,1) = -DG(I,1)
      END DO
      DO J = 2, 5
        DF(J) = A(J,0)*X(1)
        DO I = 1, 3
          DG(I,J) = A(J,I)*X(1)
          DG(I+3,J) = -DG(I,J)
        END DO
      END DO
      END

      SUBROUTINE HS84_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), H(5,5)
      DOUBLE PRECISION A(2:5)
      DATA A /-150512.5253D0, 156.6950325D0, -476470.3222D0,
     &  -729482.8271D0/
      H = 0D0
      H(2:5,1) = A
      H(1,2:5) = A
      END

      SUBROUTINE HS84_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), S, W(6), H(5,5)
      DOUBLE PRECISION A(5,0:3), V(3)
      INTEGER J
      DATA (A(J,0),J=1,5) /8720288.849D0, -150512.5253D0, 156.6950325D0,
     &  -476470.3222D0, -729482.8271D0/
      DATA (A(J,1),J=1,5) /-145421.402D0, 2931.1506D0, -40.427932D0,
     &  5106.192D0, 15711.36D0/
      DATA (A(J,2),J=1,5) /-155011.1084D0, 4360.53352D0, 12.9492344D0,
     &  10236.884D0, 13176.786D0/
      DATA (A(J,3),J=1,5) /-326669.5104D0, 7390.68412D0, -27.8986976D0,
     &  16643.076D0, 30988.146D0/
      V = W(1:3) - W(4:6)
      H = 0D0
      DO J = 2, 5
        H(J,1) = S*A(J,0) + V(1)*A(J,1) + V(2)*A(J,2) + V(3)*A(J,3)
        H(1,J) = H(J,1)
      END DO
      END
