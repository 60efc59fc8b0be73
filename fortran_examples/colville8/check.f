C     For difplug check: the hand-coded derivatives at every test point.
      PROGRAM COLVILLE8_CHECK
      IMPLICIT NONE
      DOUBLE PRECISION X(3), DF(3), DG(14,3), H(3,3), S, W(14)
      INTEGER IPOINT, NPOINTS
      EXTERNAL COLVILLE8_DATA
      DO 10 IPOINT = 1, NPOINTS()
        CALL TEST_POINT(COLVILLE8_DATA, IPOINT, X, S, W)
        CALL COLVILLE8_HAND_DER(X, DF, DG)
CCHK    DF(J)=F,J=1,3
CCHK    DG(I,J)=G(I),I=1,14,J=1,3
        CALL COLVILLE8_HAND_HES(X, H)
CCHK    H(J,K)=F,J=1,3,K=1,3
        CALL COLVILLE8_HAND_LAG(X, S, W, H)
CCHK    H(J,K)=S*F+W(I)*G(I),I=1,14,J=1,3,K=1,3
   10 CONTINUE
      END
